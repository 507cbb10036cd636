"""What the jobs on collections of measures share: their options, inputs and sizes of tiles."""
