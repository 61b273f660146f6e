import pytest

import hybridosc as ho


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("ode") / "model.ode"

    def read(text, **parameters):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return ho.read_xpp(path, **parameters)

    return read
