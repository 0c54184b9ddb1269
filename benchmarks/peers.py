"""What `derive` is measured against, as a whole process: fastjsonschema on the DSB's schema. python peers.py FILE"""

import json
import sys
from pathlib import Path

import fastjsonschema

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import dsb

schema = dsb.request_schema("Commodities.Swap.Swap.InstRefDataReporting")
properties = schema["properties"]["Attributes"]["properties"]
for key, each in properties.items():
    if "$ref" in each:
        properties[key] = {"enum": json.loads((dsb.CODESETS / Path(each["$ref"]).name).read_text())["enum"]}
validate = fastjsonschema.compile(schema, use_default=False)
with open(sys.argv[1]) as file:
    for line in file:
        print(json.dumps(bool(validate(json.loads(line)))))
