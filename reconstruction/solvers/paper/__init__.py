"""The methods of Quéau, Durix, Wu, Cremers, Lauze and Durou, in plain NumPy beside their equations.

"LED-based Photometric Stereo: Modeling, Calibration and Numerical Solution", JMIV 60(3), 2018.
"""
