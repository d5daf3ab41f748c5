"""The C step function and training kernels, behind wrappers that check every size. Internal."""
