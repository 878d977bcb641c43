"""`make bench`: transd beside its peers, in one run. It wants an idle machine for over an hour."""

from benchmarks import cluster, directions, iterations, kernels, peer, release, solvers, stations

if __name__ == "__main__":
    solvers.main()
    directions.speed()
    kernels.main()
    iterations.main()
    stations.main([])
    peer.main()
    release.main()
    cluster.main("throughput", "memory")
