"""`make bench`: transd beside its peers, in one run. It wants an idle machine, and takes about 25 minutes."""

from benchmarks import cluster, iterations, kernels, release, solvers, stations

if __name__ == "__main__":
    solvers.main()
    kernels.main()
    iterations.main()
    stations.main([])
    release.main()
    cluster.main("throughput", "memory")
