"""What a model does, and how far apart two models are. A new analysis is a new module here.

frequency_response    G(s) at given points: fast, or with an error estimate
bode                  magnitude and unwrapped phase
dc_gain               the gain at frequency 0
step                  the step response; its rise time, overshoot and settling time
method_of_steps       the step response with internal delays
simulation            the response to any held input
delay_grid            frequencies that follow a delay; stability with delays
pade_order            delays as Padé approximations, of an order that suits the model
roots, zeros          poles, zeros and the transfer function; invariant zeros
margins               gain, phase and delay margins
disk_margin           the margin against changes in all inputs at once
norms                 the H∞ norm of a model or of an error
nonstable             whether two models have the same unstable and boundary part
channels              that error for each channel, relative to the channel's own gain
distances             the H₂ error, the relative error and the ν-gap
coprime_factors       the normalized coprime factorization
"""
