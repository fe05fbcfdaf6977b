import pytest

from tests.private.parties import certify


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    for name in ("ann", "bob", "stranger"):
        certify(folder, name)
    certify(folder, "signed-by-bob", signer="bob")
    return folder
