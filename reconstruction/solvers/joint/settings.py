"""Every tuned number of the solver, with its unit and its reason. `schedule` has those of each scale.

Those of the image model itself are in `reconstruction.forward`.
"""

import numpy as np

# Priors: standard deviations of the shared blocks.
GAIN_SIGMA = 0.015  # log: LEDs warm and flicker, and an iris does not close alike twice
UNKNOWN_GAIN_SIGMA = 0.2  # log, where the operator doubts the calibrated intensities
DIFFUSE_SIGMAS = np.array([0.1, 0.5, 0.1, 0.5, 0.2, 0.025, 0.3, 0.2])  # span Oren-Nayar, Burley, coats, cloth
UNKNOWN_SLOPE_SIGMA = 0.03  # per radius of the subject: a beam that was turned, or never measured
GLOSS_SIGMAS = np.array([3, 1, 0.5, 0.25])  # bright albedos: a dielectric's highlight at each roughness
MOST_AMBIENT = 0.1  # of an LED's light, which a small white room returns
TONE_SIGMAS = np.array([0.3, 0.15, 0.1])  # exponents: cameras' contrast curves reach about 1.5
# The exponent of linear frames decoded as sRGB. On a flat subject nothing else stops it, and flattens detail.
LEAST_TONE = np.array([-0.6, -np.inf, -np.inf])
TONE_PRICE = 3.0  # log odds against a curve: linear frames show evidence of under 1, and JPEGs of hundreds
LEAST_SHRINK = 0.03  # of its sigma, left to a block that proves absent, so that it can return
MOST_PATCHES = 300  # independent pixels that a coarse level is worth: it errs alike in all regions

# LEDs out of place. Widths are along each axis, as parts of an LED's distance from the subject.
BUMP_SIGMA = 0.03  # a knock moves one by a centimetre or so
TAPE_SIGMAS = 0.002 * 2.0 ** np.arange(6)  # of all at once: from a frame that has sagged to a rough sketch
MOST_BUMPED = 3  # more are as well described by one width for all
MOST_STRAY = 0.25  # beyond it the calibration is another rig's, or mirrored, and the verdict must say which
STRAY_PRICE = 5.0  # log odds against each claim: an LED is bumped in under one scan in a hundred

# Integrability: variance of an edge's residual, in squared slope. These gave the least shape error over
# rendered and photographed subjects; a factor of two hardly matters.
EDGE_VARIANCE = 1e-5  # at least
CURVED_VARIANCE = 0.3  # per squared change of slope: the chord is exact only on a circle
GRAZING_VARIANCE = 0.003  # per fourth power of the slope
CREASE_SIGMA = 28.0  # slope per squared radian by which the normal turns nearby; twice that cuts smooth parts
CREASE_PIXELS = 250_000  # on a coarser level than this, normals turn more from pixel to pixel in proportion
JUMP_EVIDENCE = 0.5  # variance from which a jump costs only its logarithm
JUMP_WITH_SLOPE, JUMP_AGAINST_SLOPE = 15.0, 1.0  # per squared jump: a surface turns away, then hides another
MOST_EDGE_VARIANCE = 150.0**2  # even a cut keeps a poorly lit scrap from drifting off
JUMP_DEAD_ZONE = 0.5  # of the smooth error times the subject's width, to which such errors add up
OPEN_JUMP = 7.0  # pixel widths of depth within 3x3 pixels at an open rim; less takes sharp ridges for one
MIXED_BEND = 0.1  # squared radians from pixel to pixel at which a pixel's falloff counts half

# Cast shadows.
SHADOW_SIGMA = 0.5  # pixel widths of depth, by which tips miss on rendered scenes
SHADOW_LEDS = 8  # whose shadows count in full: those of more lie side by side, and err alike
SHADOW_TAIL = 2.0  # pixel widths from which a miss is an outlier, as where shadows merge
FINE_SHADOWS = 0.05  # of their weight on a material that fits: the twenty tips of a fine shadow err alike
MOST_LOST_RELIEF = 0.3  # part of a shadow's rise that a wrong material or tone curve may hide
LONG_SHADOW, FEWEST_SHADOWS = 5.0, 30  # pixel widths of depth, and tips: they tell the relief to a few %
LEAST_INCIDENCE = 0.25  # n.l at a tip, so that it is not merely the surface turning from the light
SAME_SURFACE = 0.9  # cosine between the normals on both sides of a tip
GRAZED = 0.08  # n.l at which a ray touches what casts the shadow
RIM_LEDS = 2  # whose shadows must start at a place for it to be a sharp rim
PENUMBRA_WEIGHT = 0.005  # left to a value beside a shadow, for pixels that have no better one

# Interreflection.
HIDDEN_SIDE = 0.2  # of a surface's light that leaves its back, which the LEDs beside the camera hardly reach

# Materials, by colour.
CHROMA_WEIGHT = 4.0  # a tenth more red in the grey counts like 40% more albedo
MATERIAL_SOFTNESS = 0.3  # log albedo: stains and shading within one material are smaller
DARK_ALBEDO = 0.15  # of a well-lit one: below it, a glossy pixel's albedo is mostly the error of its lobes
BLUR_COST = 8.0  # of a channel's blur over as much noise, which integration averages away
MOST_CHANNEL_WEIGHT = 1.7  # times its part of the light: enough for green and blue to replace the red of skin

# Noise, from the residuals.
LEAST_NOISE = 0.005  # of a pixel's brightness: no model is better
UNCHECKED_NOISE = 0.01  # where there are too few LEDs to measure it
LEAST_GLOSS_NOISE = 0.05  # of the gloss: four lobes fit no measured material better
GLOSSY_VALUES = 0.03  # of the lit ones, that must be mostly gloss to tell its noise: more than a few glints
SIGMA_PER_MEDIAN = 2.1  # 1.48, and the part of the residuals that a pixel's own fit absorbs
NOISE_DECAY = 0.6  # per step at most: a scale that shrinks slowly keeps a robust fit out of poor minima
FIELD_WIDTH = 0.04  # of the subject's width: the blur that parts smooth errors from noise
FIELD_NORMAL_SIGMA = 0.15  # radians, once the gain field has made the frames agree

# Steps.
DAMPING = 0.25  # precision in log depth that holds a part which nothing else places
DAMPING_WITHOUT_FALLOFF = 25.0  # then nothing else holds a separate part against the rounding of float32
TETHER_PIXELS = 8  # over which a tile's depth may leave the coarser level's: twice as far changes nothing
LONGEST_STEP = 0.1  # log depth or log gain, beyond which the linearisation does not hold
SETTLED = 3e-4  # median change of log depth that ends a round: well under any stated uncertainty
COARSE_PIXELS = 16_000  # on levels up to this, the normal prior is blurred; on finer ones that costs detail
NOISY_TURN = 0.03  # radians from the depth map, up to which a normal differs mostly by its noise
FINAL_NORMAL_SIGMA = 0.015  # radians from the depth map, which averages noise out of the normals
TILE_NORMAL_SIGMA = 0.005  # likewise for photosites, of which those of a faint colour are far noisier
FINAL_NORMAL_TAIL = 0.2  # radians from it that are no longer noise; 0.15 to 0.3 do alike
PROPAGATION_PIXELS = 3  # from which a normal is tried: just beyond a highlight on the level that does it
HIGHLIGHT_ALBEDO = 2.0  # times that around it: the errors of the lobes move a metal's albedo by less
HIGHLIGHT_WIDTH = 0.06  # of the subject's: what lies around a highlight
HIGHLIGHT_PIXELS = 64_000  # finer levels inherit the cure, and so wide a blur would be slow
LEAST_ALBEDO = 0.01  # of a well-lit one: a metal's may be 0, which has no logarithm

# Initialisation.
COARSEST_PIXELS = 1500
UNLIT = 0.001  # of a well-lit value: a pixel whose surroundings are darker under every LED is left out
SHINY_GAIN = 0.4  # cost per value that a glossy exemplar must save: as much as the best one leaves
SHINY_PIXELS = 0.07  # of the subject, that must gain so much: skin and glazes reach 0.03, and metals 0.15
EXEMPLAR_SIGMA = 0.2  # log: by about that much the nearest of the exemplars misses a value
EXEMPLAR_SHADOW = 2.5  # cost of a value that is too dark: about one in ten lies in a cast shadow
EXEMPLAR_BLACK = 0.003  # of a well-lit value: noise, under which logarithms mean nothing
BEST_CALIBRATION = 0.002 / 8**0.5  # relative error of the light, averaged over the LEDs
WORSE_THAN_GIVEN, WORSE_THAN_GUESS = 0.1, 0.4  # relative uncertainties from which a measurement is dropped
GIVEN_SIGMA = 0.03  # relative: a tape measure, from somewhere in the lens to somewhere on the subject
FAR_FROM_GUESS = 0.2  # log distance: an operator's guess, or the LEDs' aim, is seldom worse
CLEARLY_BETTER = 0.3  # log cost: a quarter less, where a false basin has three times more

# Uncertainty of the distance: likelihood fits to the true errors of 400 scans of the sweep in `benchmarks`.
REGIONS = 30  # whose errors count as independent; anything from 4 to 100 predicts as well
SHOWN_BY_REGIONS, SHOWN_BY_PRIORS = 0.3, 1 / 3  # of a wrong model's error; the unknowns hide the rest
SHIFT_SIGMA = 0.15  # of the change of distance that a block causes
DIFFUSE_SHIFT_SIGMA = 0.3  # likewise of each diffuse term; fitted to 63 measured materials on two meshes

# Uncertainty of each pixel's depth: likelihood fits to the true errors of faces, measured materials, the
# sweep and photographed objects. The first three are smooth errors of slope.
SLOPE_PER_CURL = 3.3  # per local mean of the edges' residuals: a surface absorbs most of a smooth error
SLOPE_PER_LIGHT = 0.9  # per smooth error of the frames
SLOPE_PER_DISTANCE = 0.4  # per relative uncertainty of the distance
JOINED_PRECISION = 10.0  # of an edge whose residual is half curl and half jump
JUMP_SIGMA = 0.025  # of a jump's size
JUMP_HINT = JUMP_EVIDENCE / 10  # from which a jump may have stayed shut
UNOPENED_JUMP = 1.5  # of the way that four steps open it
UNSETTLED = 0.55  # of the change of depth since the coarse level
NORMAL_REACH = 4.5  # pixels over which the error of a normal adds up
GUESS_WIDTH, GUESSED_RELIEF = 0.004, 0.012  # of the subject's width: a patch of guesses, and what it may hide
GUESSED_FACTOR = 3.0  # and so many typical sigmas. No truth has hair: this sets real brows apart from skin.

# Warnings.
UNUSUAL_DIFFUSE = 3.3  # Mahalanobis distance from Lambert's law: one draw of the prior in seven is further
MOST_NOISE = 0.2  # photographs leave under 0.05 and random numbers 0.3: no surface explains those
