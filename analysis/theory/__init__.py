"""Horikawa's theory of interval sequences.

`kinematic` integrates dt_j/dx = β(T_j), with a dispersion relation from `laws`. `linear`,
`nonlinear` and `noise` hold its closed forms.
"""
