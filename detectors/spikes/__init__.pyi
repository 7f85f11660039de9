from .finder import SpikeFinder as SpikeFinder
