"""The one setting that pyproject.toml cannot hold: the cffi extension."""

from setuptools import setup

setup(cffi_modules=["cdriver/_build.py:builder"])
