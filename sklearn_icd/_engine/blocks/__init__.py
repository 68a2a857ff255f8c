"""Blocks, and the fixed partitions that they come from."""

from .block import Block, FixedBlocks
from .partitions import PARTITIONS, partition

__all__ = ["PARTITIONS", "Block", "FixedBlocks", "partition"]
