"""Parts of the benchmarks. Nothing here is installed with the package."""
