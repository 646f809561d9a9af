"""native/siren, at this machine's vector level. kernels.pyi has the signatures."""

from functools import partial

from siren_genomics.genomeio import simd

__getattr__ = partial(simd.kernel, "siren")
