"""Simulated fleets and voted systems with a known truth, drawn without the package's simulator."""

import numpy as np
import pandas as pd

from faultwise.diagnosis import Model, Voter

START, HOURS, PARTS = 1_767_225_600, 4380, 20_000
BREACHES = ("as assumed", "rates vary", "faults worsen", "long transients", "fleet-wide storms")


def fleet(breach, seed):
    """Half a year of errors, and when each part with a harmful fault got it.

    Harmless faults err every two weeks, and harmful ones every 12 hours. Transients last an hour.
    """
    random = np.random.default_rng(seed)
    parts, times, truth = [], [], {}

    def errs(part, hours):
        hours = hours[hours < HOURS]
        parts.append(np.broadcast_to(part, hours.shape))
        times.append(hours)

    for part in random.choice(PARTS, 1500, replace=False):
        begin, is_harmful = random.uniform(0, HOURS), random.random() < 0.25
        gap = (12 if is_harmful else 336) * (
            random.lognormal(0, 1) if breach == "rates vary" else 1
        )
        ages = np.cumsum(random.exponential(gap, 5000))
        if is_harmful and breach == "faults worsen":
            ages = np.sqrt(ages * 1440)
        errs(part, begin + ages)
        if is_harmful:
            truth[f"p{part}"] = START + begin * 3600
    for part in random.integers(PARTS, size=3000):
        length = 2 * random.pareto(1.2) + 1 if breach == "long transients" else random.exponential()
        count = 1 + random.poisson(min(length, 200))
        errs(part, random.uniform(0, HOURS) + random.uniform(0, min(length, 200), count))
    for begin in random.uniform(0, HOURS, 6 * (breach == "fleet-wide storms")):
        for part in random.integers(PARTS, size=300):
            errs(part, begin + random.uniform(0, 24, random.poisson(5)))
    repeats = random.geometric(0.5, sum(map(len, times)))
    hours = np.repeat(np.concatenate(times), repeats)
    seconds = START + hours * 3600 + random.uniform(0, 30, len(hours))
    names = np.char.add("p", np.repeat(np.concatenate(parts), repeats).astype(str))
    return pd.DataFrame({"component": names, "time": seconds.round()}), truth


CHANNEL = Model(2e-4, 5e-3, permanent_hides=0.5, repaired=1e-3)


def voted(channels, spread, alike, rounds, seed):
    """The wrong outputs of a vote for the commonest value, and of a `Voter`. 0 is correct."""
    random = np.random.default_rng(seed)
    stays = random.geometric([CHANNEL.permanent, CHANNEL.repaired], (channels, rounds // 500, 2))
    faulty = np.stack([np.cumsum(own).searchsorted(np.arange(rounds)) % 2 for own in stays], axis=1)
    errs = random.random(faulty.shape) < np.where(faulty, 0.5, CHANNEL.transient)
    caught = 1 - (1 - spread) ** errs.sum(axis=1, keepdims=True)
    wrong = errs | (random.random(errs.shape) < caught)
    values = np.tile(np.arange(1, channels + 1), (rounds, 1))
    for channel in range(1, channels):
        copies = random.random(rounds) < channel * alike / (1 - alike + channel * alike)
        values[copies, channel] = values[copies, random.integers(channel, size=copies.sum())]
    outputs = values * wrong
    support = (outputs[:, :, None] == outputs[:, None, :]).sum(axis=2)
    majority = outputs[np.arange(rounds), (support + random.random(support.shape) / 2).argmax(1)]
    votes = Voter(CHANNEL, channels, spread=spread, alike=alike).vote(outputs)
    return np.count_nonzero(majority), np.count_nonzero(votes.output)
