"""Prints the provider file."""

from importlib import resources

if __name__ == "__main__":
    print(resources.files(__package__).joinpath("provider.yaml").read_text(), end="")
