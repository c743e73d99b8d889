"""The schedule, coarse to fine."""

from dataclasses import replace

import numpy as np

from reconstruction.model import Solution, Stack
from reconstruction.solvers.joint import appearance, distance, misfit
from reconstruction.solvers.joint.bounce import gather_bounce
from reconstruction.solvers.joint.integration import Integrator, move
from reconstruction.solvers.joint.level import Estimate, Level, double, finest_level, pyramid
from reconstruction.solvers.joint.model import Model, lamps_of
from reconstruction.solvers.joint.shading import ENERGY, Observations, fit_pixels, observe
from reconstruction.solvers.joint.shadows import trusted_values
from reconstruction.solvers.joint.shared import fit_shared
from reconstruction.solvers.options import Options
from reconstruction.solvers.start import aimed_distance
import os

T = dict(lam=0.3, lamf=0.03, its=(12, 8, 5, 3, 2), cg=(30, 30, 20, 12, 8), bmax=60000, v=0, mB=0.25)
GUIDE_RADIANS = 0.3


class Run:
    def __init__(self, level, model, refine):
        self.model = model
        self.gains = np.zeros(len(model.lamps)) if refine else None
        self.cue = False
        self.corr = None
        self.energies = []
        self.mis = 0
        n = level.planes(3)
        n[:, level.mask] = -level.rays(level.pixels).T
        self.enter(level, Estimate(level.planes(1)[0], n, n.copy(), level.planes(len(model.lamps))))

    def enter(self, level, est):
        self.level = level
        self.est = est
        self.integ = Integrator(level)
        self.blocks = level.planes(10)
        self.energies.append([])
        self.trust = trusted_values(level, est, self.model)

    def refine(self, level):
        e = self.est
        up = lambda p: double(p, self.level, level)
        self.integ = self.blocks = None
        n = up(e.scaled_normals)
        est = Estimate(up(e.log_depth[None])[0], n, n.copy(), up(e.bounce))
        if self.corr is not None:
            self.corr = up(self.corr)
            level.scale
            level.values *= self.corr
        self.enter(level, est)

    def fit(self, lam=None, noise=0):
        fit_pixels(
            self.level,
            self.est,
            replace(self.model, noise=max(noise, self.model.noise)),
            self.trust,
            lam or T["lam"],
            self.blocks,
        )

    def see(self, px):
        return observe(self.level, self.est, self.model, self.trust, px)

    def depth(self, cut, cg):
        self.energies[-1].append(float(self.blocks[ENERGY].ravel()[self.level.sample].mean()))
        self.last = self.integ.step(
            self.est, self.blocks, cue=self.cue and self.corr is None, cut=cut, iterations=cg
        )

    def errors(self):
        l = self.level
        seen = self.see(l.pixels)
        err = misfit.smooth_error(l, seen)
        n, m = misfit.error_sizes(l, seen, err)
        self.model.noise = max(n, 0.6 * self.model.noise)
        if self.corr is None:
            self.mis = self.model.misfit = m
        return err

    def shared(self):
        l = self.level
        a = np.linalg.norm(self.est.scaled_normals.reshape(3, -1)[:, l.sample], axis=0)
        s = fit_shared(self.model, self.see(l.sample), a, distance=self.cue, gains=self.gains)
        move(self.est, self.blocks, s)
        self.fit(noise=0.02)

    def correct(self, err):
        f = 1 / (1 + err)
        self.level.values *= f
        self.corr = f if self.corr is None else self.corr * f
        self.model.misfit = self.mis * T["mB"]


def solve_joint(stack: Stack, options: Options) -> Solution:
    finest, unit = finest_level(stack)
    levels = pyramid(finest)
    l = levels.pop()
    guess = options.distance or aimed_distance(stack)
    length = distance.search(l, stack.leds, guess)
    lamps, lu = lamps_of(stack.leds, length, l.rays(l.sample))
    model = Model(lamps)
    r = Run(l, model, options.refine_intensities)
    for k in range(4):
        r.fit(noise=10 if k == 0 else 0)

    def log(tag):
        if T["v"]:
            a = np.median(np.linalg.norm(r.est.scaled_normals[:, r.level.mask], axis=0))
            print(
                tag,
                len(r.level.pixels),
                "z %.2f noise %.4f mis %.4f dz %.3f"
                % (
                    length * np.exp(np.median(r.est.log_depth[r.level.mask])),
                    model.noise,
                    r.mis,
                    length * np.median(abs(r.last[r.level.mask])),
                ),
                (model.gloss / a).round(2),
                round(model.bounce * a, 2),
                round(model.room, 3),
                "" if r.gains is None else r.gains.round(2),
            )

    for it in range(10):
        r.fit()
        r.errors()
        r.depth(it > 5, 30)
        r.trust = trusted_values(l, r.est, model)
        if it == 2:
            r.fit()
            s = distance.sensitivity(r.integ, r.blocks, r.see(l.sample))
            r.cue = distance.relative_uncertainty(s, 0) < 0.1
            if T["v"]:
                print("start", length, "sens", s)
    log("s")
    while levels:
        r.refine(levels.pop())
        l = r.level
        N = len(l.pixels)
        k = int(np.searchsorted([5000, 20000, 80000, 320000], N))
        its = T["its"][k]
        r.fit(noise=0.1)
        r.fit(noise=0.03)
        if N >= 20000:
            model.noise = max(model.noise, misfit.sample_noise(l, r.see(l.sample)))
        for it in range(its):
            if it in ((0, 3) if N < 20000 else (1,)) and N < T["bmax"]:
                r.est.bounce = gather_bounce(l, r.est)
            if 0 < it and N < 80000:
                r.trust = trusted_values(l, r.est, model)
            r.fit()
            if N < 20000:
                err = r.errors()
                if r.corr is not None or (N > 5000 and it == its // 2 and r.mis > 0.01):
                    r.correct(err)
                    r.fit()
            if r.corr is None and it > 0 and N < 320000:
                r.shared()
            r.depth(True, T["cg"][k])
            if T["v"] > 1:
                log(it)
        log("l")
    sure = appearance.confidence(r.integ, r.est, r.blocks, T["lam"])
    r.integ.update_guide(r.est, sharp=True)
    r.fit(T["lamf"])
    surface = appearance.surface(stack, r.integ, r.est, r.trust, r.blocks, sure, length)
    surface.albedo[...] *= unit / lu
    u = distance.relative_uncertainty(s, r.mis) * float(np.nanmedian(surface.depth[::4, ::4]))
    return Solution(
        surface,
        "joint",
        True,
        tuple(map(tuple, r.energies)),
        stack.leds,
        distance_measured=r.cue,
        distance_uncertainty=u,
    )
