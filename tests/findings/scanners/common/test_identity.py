import pytest

from findings.scanners.common import identity


@pytest.mark.parametrize(
    ("reference", "name"),
    [
        ("shop:1.2 (alpine 3.19)", "shop"),
        ("host:5000/team/shop", "host:5000/team/shop"),
        ("host:5000/shop:1@sha256:abc", "host:5000/shop"),
        ("docker:shop:1", "shop"),
        ("registry:2", "registry"),
        ("registry:5000/shop:2", "registry:5000/shop"),
        ("out/shop-77.tar", ""),
        ("sha256:" + "a" * 64, ""),
    ],
)
def test_image_name_has_nothing_that_changes_with_a_build(reference, name):
    assert identity.image_name(reference) == name


@pytest.mark.parametrize("path", ["/lib/log4j-2.14.1.jar", "lib\\log4j-2.0-SNAPSHOT.jar", "./lib/log4j-1234.jar"])
def test_package_path_has_no_version(path):
    assert identity.package_path(path) == "lib/log4j.jar"


def test_parts_of_a_key_cannot_run_together():
    assert identity.key("a\x1fb", "c") != identity.key("a", "b\x1fc")
