"""What `derive` is measured against, each as a whole process: python peers.py NAME FILE."""

import json
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
TEMPLATE = "Commodities.Swap.Swap.InstRefDataReporting"


def with_jsonschema():
    import dsb

    return dsb.plain_validator(dsb.request_schema(TEMPLATE)).is_valid


def with_fastjsonschema():
    import fastjsonschema

    import dsb

    schema = dsb.request_schema(TEMPLATE)
    properties = schema["properties"]["Attributes"]["properties"]
    for key, each in properties.items():
        if "$ref" in each:
            properties[key] = {"enum": json.loads((dsb.CODESETS / Path(each["$ref"]).name).read_text())["enum"]}
    validate = fastjsonschema.compile(schema, use_default=False)
    return lambda request: bool(validate(request))


if __name__ == "__main__":
    peers = {
        "jsonschema": with_jsonschema,
        "fastjsonschema": with_fastjsonschema,
        "floor": lambda: lambda request: request,
    }
    judge = peers[sys.argv[1]]()
    with open(sys.argv[2]) as file:
        for line in file:
            verdict = judge(json.loads(line))
            assert verdict
            print(json.dumps(verdict))
