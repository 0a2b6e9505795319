"""Measure each rank's memory and the bytes that it hands to MPI, step by step.

Usage: mpiexec -n RANKS python costs.py PHOTONS POINTS [STEP...]
Rank 0 prints, as JSON, the largest figure over the ranks, and for "sent by all" their sum.
"""

import json
import resource
import sys
import warnings

import numpy as np
from mpi4py import MPI

import symlo


class Counted(MPI.Intracomm):
    """Counts each rank's own contribution. MPI's trees forward a broadcast or a sum further."""

    sent = 0

    def Ibcast(self, data, root):
        self.sent += memoryview(data).nbytes * (self.rank == root)
        return super().Ibcast(data, root)

    def Iallreduce(self, mine, out, operation):
        self.sent += out.nbytes
        return super().Iallreduce(mine, out, operation)

    def Ireduce(self, mine, out):
        self.sent += (mine if out is None else out).nbytes
        return super().Ireduce(mine, out)

    def Iallgather(self, mine, out):
        self.sent += mine.nbytes
        return super().Iallgather(mine, out)

    def Ialltoallv(self, mine, out):
        self.sent += mine[0].nbytes
        return super().Ialltoallv(mine, out)


def peak_bytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def main(photons, points, names):
    warnings.simplefilter("ignore", symlo.GridWarning)
    comm, figures, grid = Counted(MPI.COMM_WORLD), {}, np.linspace(-4, 4, points)

    def measure(name, call):
        comm.sent = 0
        result = call()
        sent, peaks = zip(*comm.allgather((comm.sent, peak_bytes())), strict=True)
        figures[name] = {"sent": max(sent), "sent by all": sum(sent), "peak": max(peaks)}
        return result

    measure("start", lambda: symlo.mpi.gaussian(2, grid, 0.8, comm=comm).density_matrix())
    jsa = measure("build", lambda: symlo.mpi.gaussian(photons, grid, 0.8, comm=comm))
    figures["tensor"] = comm.allreduce(jsa.local_amplitudes.nbytes)
    steps = {
        "contract": lambda: jsa.contract(np.exp(1j * grid)),
        "density": jsa.density_matrix,
        "optimize": lambda: symlo.optimize(jsa),
    }
    for name in names or steps:
        result = measure(name, steps[name])
    if isinstance(result, symlo.Optimum):
        figures |= {"eta": result.eta, "proven": bool(result.proven)}
    if comm.rank == 0:
        print(json.dumps(figures, indent=1))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
