"""Conversions from one form of model to another.

block_diagram      blocks in series, in parallel and in loops, to one model
rational           the exact arithmetic on their polynomials
transfer_matrix    a matrix of transfer functions, to one state-space model
sampling           continuous time to discrete time
"""
