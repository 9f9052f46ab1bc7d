"""Random and damaged inputs."""
