import json

import pytest

from monitor.pipeline.analysis import fingerprint
from monitor.scoring.catalogue import read_model
from monitor.scoring.model import Model


def fingerprint_after(change):
    fields = json.loads(read_model("default"))
    change(fields)
    return fingerprint(Model.from_bytes(json.dumps(fields, indent=1).encode()))


@pytest.mark.parametrize(
    ("change", "same"),
    [
        (lambda fields: fields.update(about="Ours"), True),
        (lambda fields: fields["regressor"].update(intercept=50), False),
        (lambda fields: fields["regressor"]["support_vectors"].reverse(), False),
        (lambda fields: fields["network"]["layers"][2]["biases"].reverse(), False),
    ],
)
def test_a_fingerprint_changes_with_the_scores_and_not_with_the_file(change, same):
    assert (fingerprint_after(change) == fingerprint(Model.from_bytes(read_model("default")))) == same
