"""`make bench`: transd beside its peers, in one run. It wants an idle machine for over half an hour."""

from benchmarks import cluster, iterations, kernels, release, solvers, stations

if __name__ == "__main__":
    solvers.main()
    kernels.main()
    iterations.main()
    stations.main([])
    release.main()
    cluster.main("throughput", "memory")
