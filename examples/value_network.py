"""A value network on TripChoice-v0, in plain torch, in the manner of NeurADP.

    python examples/value_network.py [--minutes 10] [--scenario base] [--seeds 10]

One network values the vehicle that a trip leaves behind, and another what an order would cost if it
were left open. Both learn by temporal differences. Their rewards come from the assignment: at its
order prices, each vehicle's best trip earns a surplus over carrying on with its plan.
"""

import argparse
import time
from collections import deque

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from flashgym.agents import Actor
from flashgym.baselines import VGA
from flashgym.envs import TripChoiceEnv
from flashgym.experiments import estimate, evaluate, paired_difference

Observation = dict[str, np.ndarray]
Sample = tuple[torch.Tensor, torch.Tensor]  # inputs and targets
NAMES = TripChoiceEnv.trip_feature_names
COST, SEEN = NAMES.index("cost"), slice(NAMES.index("busy_time"), None)
PENALTIES = 10  # in a score of 1. All values here are in penalties.
MEMORY, WITHHELD = 1500, 0.03  # steps; the share of orders kept back, to see what becomes of them


class Scorer(nn.Module):
    """From an observation to an action."""

    def __init__(self) -> None:
        super().__init__()
        state = len(TripChoiceEnv.state_feature_names)
        self.vehicle = network(len(NAMES[SEEN]) + state)
        self.order = network(len(TripChoiceEnv.order_feature_names) + state)

    @torch.no_grad()
    def values(self, seen: Observation) -> tuple[np.ndarray, np.ndarray]:
        """By trip, the value of its vehicle afterwards; by order, its cost if it is left open."""
        vehicle = self.vehicle(inputs(seen, "trip", slice(np.count_nonzero(seen["trip_mask"]))))
        order = self.order(inputs(seen, "order", slice(None))).sigmoid()
        return vehicle.numpy(), order.numpy()

    def forward(self, seen: Observation) -> np.ndarray:
        return scores(seen, *self.values(seen))


def network(width: int) -> nn.Module:
    hidden = nn.Linear(width, 48), nn.ReLU(), nn.Linear(48, 16), nn.ReLU()
    return nn.Sequential(*hidden, nn.Linear(16, 1), nn.Flatten(0))


def inputs(seen: Observation, kind: str, rows: np.ndarray | slice) -> torch.Tensor:
    own = seen[f"{kind}_features"][rows][:, SEEN if kind == "trip" else slice(None)]
    return torch.from_numpy(np.hstack([own, np.tile(seen["state"], (len(own), 1))]))


def summed(seen: Observation, by_order: np.ndarray, trips: int) -> np.ndarray:
    """For each trip, the sum over its orders. The padding, -1, picks a zero."""
    return np.append(by_order, 0)[seen["trip_orders"][:trips]].sum(axis=1)


def scores(seen: Observation, vehicle: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The ILP pays one penalty for each order. Take off what the order is not worth."""
    action = np.zeros(len(seen["trip_mask"]), np.float32)
    action[: len(vehicle)] = (summed(seen, 1 - order, len(vehicle)) - vehicle) / PENALTIES
    return action


def train(env: gym.Env, scorer: Scorer, minutes: float) -> None:
    rng, optimizer = np.random.default_rng(0), torch.optim.Adam(scorer.parameters())
    vehicles, orders = deque[Sample](maxlen=MEMORY), deque[Sample](maxlen=MEMORY)
    penalty = env.get_wrapper_attr("score_unit") / PENALTIES
    (seen, _), last, began = env.reset(seed=0), None, time.monotonic()
    while (spent := (time.monotonic() - began) / (60 * minutes)) < 1:
        vehicle, order = scorer.values(seen)
        action, trips = scores(seen, vehicle, order), len(vehicle)
        action[:trips][summed(seen, rng.random(len(order)) < WITHHELD, trips) > 0] = np.inf
        after, _, terminated, truncated, info = env.step(action)
        cost, fleet = order - info["order_prices"] / penalty, seen["vehicle_mask"] == 1
        if last is not None:  # this decision shows what the last one's choices were worth
            chosen, left, left_index = last
            gain = summed(seen, cost, trips) - seen["trip_features"][:trips, COST] + vehicle
            gain[np.isinf(action[:trips])] = -np.inf
            best, present = np.full(fleet.sum(), -np.inf), seen["vehicle_trip"][fleet]
            np.maximum.at(best, seen["trip_vehicle"][:trips], gain)
            surplus = np.where(np.isfinite(gain[present]), best - gain[present], np.nan)
            vehicles.append((chosen, torch.tensor(0.99 * (vehicle[present] + surplus)).float()))
            now = dict(zip(seen["order_index"].tolist(), cost.clip(0, 1).tolist(), strict=True))
            orders.append((left, torch.tensor([now.get(index, 1.0) for index in left_index])))
            optimizer.param_groups[0]["lr"] = 2e-3 * (1 - spent)
            learn(scorer, optimizer, vehicles, orders, rng)
        rows, is_left = info["chosen_rows"][fleet], np.append(seen["order_mask"] == 1, False)
        is_left[seen["trip_orders"][rows]] = False
        left_rows = np.flatnonzero(is_left)
        left_index = seen["order_index"][left_rows].tolist()
        last, seen = (
            (inputs(seen, "trip", rows), inputs(seen, "order", left_rows), left_index),
            after,
        )
        if terminated or truncated:
            (seen, _), last = env.reset(), None


def learn(
    scorer: Scorer,
    optimizer: torch.optim.Optimizer,
    vehicles: deque[Sample],
    orders: deque[Sample],
    rng: np.random.Generator,
) -> None:
    """One gradient step on some decisions. Only differences within one say anything of vehicles."""
    picks = rng.integers(len(vehicles), size=12)
    seen, target = map(torch.stack, zip(*(vehicles[i] for i in picks), strict=True))
    error = scorer.vehicle(seen.flatten(0, 1)).view(target.shape) - target
    loss = (error - error.detach().nanmean(1, keepdim=True)).nan_to_num().square().mean()
    seen, target = map(torch.cat, zip(*(orders[i] for i in picks), strict=True))
    if len(target):
        loss += nn.functional.binary_cross_entropy_with_logits(scorer.order(seen), target)
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in ("--minutes", 10.0), ("--scenario", "base"), ("--seeds", 10):
        parser.add_argument(flag, type=type(default), default=default)
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)  # these products are too small to share out
    env = gym.make("flashgym/TripChoice-v0", scenario=args.scenario, split="train", window=7200)
    train(env, scorer := Scorer(), args.minutes)
    runs = evaluate(args.scenario, {"vga": VGA(), "value": Actor(scorer, env)}, range(args.seeds))
    level = estimate(run["objective"] for run in runs if run["agent"] == "vga").mean
    change = paired_difference(runs, "value", "vga")
    print(f"objective against VGA: {change.mean / level:+.1%} ± {change.margin / level:.1%}")


if __name__ == "__main__":
    main()
