"""Draw the README's picture: the generated city under VGA, as the evening peak builds up.

python docs/city.py [FILE.png]
"""

import io
import sys
from pathlib import Path

import gymnasium
from PIL import Image  # comes with matplotlib; a palette makes the file small

from flashgym import plots
from flashgym.baselines import VGA

MOMENT = 17.5 * 3600

env = gymnasium.make("flashgym/FlashDelivery-v0", scenario="base")
_, info = env.reset(seed=0)
agent = VGA()
while info["time"] < MOMENT:
    *_, info = env.step(agent.decide(env.unwrapped.state))

picture = io.BytesIO()
plots.frame(env).savefig(picture, format="png", dpi=150)
path = sys.argv[1] if sys.argv[1:] else Path(__file__).with_suffix(".png")
palette = Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
palette.save(path, optimize=True)
