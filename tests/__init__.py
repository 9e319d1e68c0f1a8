import gc
import os

# As in the command's own entry point. Idle BLAS threads would spin against the other test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)
