"""Draw the README's animation: the generated city under VGA, as the evening peak builds up.

python docs/replay.py [FILE.gif]
"""

import sys
from pathlib import Path

import gymnasium
from PIL import Image  # comes with matplotlib

from flashgym.baselines import VGA
from flashgym.simulation import Decision

START, FRAMES, STEP = 17.25 * 3600, 36, 10  # a frame for each STEP seconds of the day
DECIDE_EVERY = 10  # steps, so that VGA decides each 100 s as usual

env = gymnasium.make(
    "flashgym/FlashDelivery-v0", scenario="base", decision_interval=STEP, render_mode="rgb_array"
)
_, info = env.reset(seed=0)
agent, frames, steps = VGA(), [], 0
while len(frames) < FRAMES:
    decision = Decision() if steps % DECIDE_EVERY else agent.decide(env.unwrapped.state)
    *_, info = env.step(decision)
    steps += 1
    if info["time"] >= START:
        frames.append(Image.fromarray(env.render()))

# With one palette and no dithering the streets are equal in all frames, and are stored only once.
palette = frames[-1].quantize(48, Image.Quantize.MAXCOVERAGE, kmeans=2)
first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
path = sys.argv[1] if sys.argv[1:] else Path(__file__).with_suffix(".gif")
first.save(path, save_all=True, append_images=rest, duration=160, loop=0, optimize=True)
