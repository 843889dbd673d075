"""pyALDIC on the pictures in FOLDER/in.npz, for benchmarks/photographs.py. It runs in an environment with al-dic."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from al_dic.core.config import dicpara_default
from al_dic.core.data_structures import GridxyROIRange
from al_dic.core.pipeline import run_aldic

folder = Path(sys.argv[1])
with np.load(folder / "in.npz") as arrays:
    images = list(arrays["images"].astype(float) / arrays["images"].max())
    masks = list(arrays["masks"].astype(float))
y, x = np.nonzero(masks[0])
box = GridxyROIRange(gridx=(int(x.min()), int(x.max())), gridy=(int(y.min()), int(y.max())))
settings = dicpara_default(
    winsize=24, winstepsize=8, size_of_fft_search_region=45, use_masks=True, gridxy_roi_range=box, show_plots=False
)
run_aldic(settings, images[:2], masks[:2], compute_strain=False)  # Numba compiles
start = time.process_time()
result = run_aldic(settings, images, masks, compute_strain=False)
seconds = time.process_time() - start
rows = np.c_[result.dic_mesh.coordinates_fem + 0.5, result.result_disp[-1].U_accum.reshape(-1, 2)]
(folder / "out.json").write_text(json.dumps({"rows": rows.tolist(), "seconds": seconds}))
