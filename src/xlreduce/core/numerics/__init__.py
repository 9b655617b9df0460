"""The numerical linear algebra on which the analyses and the reductions are built.

scaling              diagonal scaling and permutation of the states
schur                the real Schur form of a scaled model, which most algorithms start from
triangular           Sylvester equations and shifted systems in Schur form
stability            which poles are on the stability boundary
decomposition        a model as the sum of its stable, unstable and boundary parts
partial_fractions    a model as a sum of modes
balancing            balancing by Gramian factors; truncation and residualization
staircase            the controllable and observable part of a model
bilinear             the bilinear transform between continuous and discrete time
pade                 the Padé approximation of a delay
riccati              the algebraic Riccati equation
frequency_grid       frequencies chosen from a model's poles and zeros
polynomials, gcd     roots and quotients of polynomials; their common factors
"""
