/* Time steps of the scattered field: velocity and stress on a staggered grid, fourth order in space (Levander 1988).
 *
 * x is north, y east and z down, and x is the fastest index. vz, sxz and syz lie at whole depths, and the rest half a
 * cell lower. Two ghost planes above the surface hold images. The plane wave in the layered background drives the
 * scattered field wherever the ground differs from that background.
 *
 * The speed of the scheme is that of memory. Several steps therefore cross the grid together, each a few planes and rows
 * behind the last, while those are in the cache. `simulation.py` defines N, NZ, PHASES and LENGTH.
 */
#include <stddef.h>
#if defined(__SSE__)
#include <xmmintrin.h>
#endif

typedef float Lanes __attribute__((vector_size(32), aligned(4)));

enum { VX, VY, VZ, SXX, SYY, SZZ, SXY, SXZ, SYZ, B, BZ, LAMBDA, MU, MUZ, QUANTITIES };
enum { LANES = sizeof(Lanes) / sizeof(float), REACH = 2, TILE = 56 };
enum { X = 1, Y = N + 4, Q = N * Y, Z = QUANTITIES * Q };

typedef struct {
    float *grid;                /* By depth, quantity, y and x, from the first cell of the surface. */
    const float *background;    /* B to MUZ, by depth. */
    const float *wave;          /* The plane wave along x, by depth, phase, term and x. */
    const float *side, *bottom; /* What the sponges leave of the field in one step. */
    float h, v;                 /* The time step over the horizontal and over the vertical spacing. */
} Box;

typedef struct {
    int start;    /* Where a row's wave begins in the table of one depth. */
    float weight; /* The share of the next phase in it. */
} Place;

#define NEAR(q, s) (*(Lanes *)(row + (q) * Q + (s)))
#define AT(q) NEAR(q, 0)
#define AHEAD(q, s) ((NEAR(q, s) - AT(q)) - (NEAR(q, 2 * (s)) - NEAR(q, -(s))) * (1.f / 27))
#define BEHIND(q, s) ((AT(q) - NEAR(q, -(s))) - (NEAR(q, s) - NEAR(q, -2 * (s))) * (1.f / 27))
#define TABLE(term) (*(const Lanes *)(wave + (term) * LENGTH))
#define WAVE(term) (TABLE(term) + place.weight * (TABLE(term + 9) - TABLE(term)))
#define BACKGROUND(q) box->background[((q) - B) * NZ + k]
#define ROW (box->grid + (ptrdiff_t)k * Z + j * Y + REACH)
#define ALONG_X for (int i = REACH; i < N - REACH; i += LANES, row += LANES)

static void mirror(float *row, int quantity, int planes, float sign) {
    ALONG_X NEAR(quantity, -planes * Z) = sign * AT(quantity);
}

static void update_velocity(const Box *box, int k, int j, Place place) {
    float *row = ROW;
    const float *wave = box->wave + k * PHASES * 9 * LENGTH + place.start + REACH, *side = box->side;
    const float h = 1.125f * box->h, v = 1.125f * box->v, keep = side[j] * box->bottom[k];
    const float b0 = BACKGROUND(B), bz0 = BACKGROUND(BZ);
    ALONG_X {
        const Lanes g = keep * *(const Lanes *)(side + i), b = AT(B), bz = AT(BZ);
        const Lanes x = h * (AHEAD(SXX, X) + BEHIND(SXY, Y)) + v * AHEAD(SXZ, Z);
        const Lanes y = h * (BEHIND(SXY, X) + AHEAD(SYY, Y)) + v * AHEAD(SYZ, Z);
        const Lanes z = h * (BEHIND(SXZ, X) + BEHIND(SYZ, Y)) + v * BEHIND(SZZ, Z);
        AT(VX) = g * (AT(VX) + b * x + (b - b0) * WAVE(VX));
        AT(VY) = g * (AT(VY) + b * y + (b - b0) * WAVE(VY));
        AT(VZ) = g * (AT(VZ) + bz * z + (bz - bz0) * WAVE(VZ));
        wave += LANES;
    }
    if (k == 0) mirror(ROW, VX, 1, 1), mirror(ROW, VY, 1, 1);
    if (k == 1) mirror(ROW, VZ, 2, 1);
}

static void update_stress(const Box *box, int k, int j, Place place) {
    float *row = ROW;
    const float *wave = box->wave + k * PHASES * 9 * LENGTH + place.start + REACH, *side = box->side;
    const float h = 1.125f * box->h, v = 1.125f * box->v, keep = side[j] * box->bottom[k];
    const float lambda0 = BACKGROUND(LAMBDA), mu0 = BACKGROUND(MU), muz0 = BACKGROUND(MUZ);
    ALONG_X {
        const Lanes g = keep * *(const Lanes *)(side + i), lambda = AT(LAMBDA), mu = AT(MU), muz = AT(MUZ);
        const Lanes xx = h * BEHIND(VX, X), yy = h * BEHIND(VY, Y), zz = v * AHEAD(VZ, Z);
        const Lanes xy = h * (AHEAD(VX, Y) + AHEAD(VY, X));
        const Lanes xz = v * BEHIND(VX, Z) + h * AHEAD(VZ, X), yz = v * BEHIND(VY, Z) + h * AHEAD(VZ, Y);
        const Lanes wxx = WAVE(SXX), wyy = WAVE(SYY), wzz = WAVE(SZZ);
        const Lanes common = lambda * (xx + yy + zz) + (lambda - lambda0) * (wxx + wyy + wzz);
        AT(SXX) = g * (AT(SXX) + common + 2 * (mu * xx + (mu - mu0) * wxx));
        AT(SYY) = g * (AT(SYY) + common + 2 * (mu * yy + (mu - mu0) * wyy));
        AT(SZZ) = g * (AT(SZZ) + common + 2 * (mu * zz + (mu - mu0) * wzz));
        AT(SXY) = g * (AT(SXY) + mu * xy + (mu - mu0) * WAVE(SXY));
        AT(SXZ) = g * (AT(SXZ) + muz * xz + (muz - muz0) * WAVE(SXZ));
        AT(SYZ) = g * (AT(SYZ) + muz * yz + (muz - muz0) * WAVE(SYZ));
        wave += LANES;
    }
    if (k < 2) mirror(ROW, SZZ, 2 * k + 1, -1);
    if (k == 1) mirror(ROW, SXZ, 2, -1), mirror(ROW, SYZ, 2, -1);
}

/* Keep the velocities of a row at the surface, to which the horizontal ones are extrapolated. */
static void record(const Box *box, int j, float *surface) {
    const float *row = box->grid + j * Y + REACH;
    ALONG_X for (int q = VX; q <= VZ; q++) {
        const Lanes extrapolated = (15 * AT(q) - 10 * NEAR(q, Z) + 3 * NEAR(q, 2 * Z)) / 8;
        *(Lanes *)(surface + (q * N + j) * N + i) = q == VZ ? AT(q) : extrapolated;
    }
}

/* Take `steps` steps. `places` is by step and y, and `surface` by step, component, y and x. */
void advance(const Box *box, int steps, const Place *places, float *surface) {
#if defined(__SSE__)
    const unsigned flags = _mm_getcsr();
    _mm_setcsr(flags | 0x8040); /* Denormal numbers are slow. */
#endif
    for (int tile = 0; tile < N + 2 * steps * REACH; tile += TILE)
        for (int front = 0; front < NZ + 2 * steps * REACH; front++)
            for (int half = 0; half < 2 * steps; half++) {
                const int k = front - half * REACH, first = tile - half * REACH, step = half / 2;
                for (int j = first; j < first + TILE && k >= 0 && k < NZ; j++) {
                    if (j < REACH || j >= N - REACH) continue;
                    (half % 2 ? update_stress : update_velocity)(box, k, j, places[step * N + j]);
                    if (k == 2 && half % 2 == 0) record(box, j, surface + step * 3 * N * N);
                }
            }
#if defined(__SSE__)
    _mm_setcsr(flags);
#endif
}
