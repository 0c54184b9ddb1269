"""The description of the routes that take files: requests, records and lists."""

from otcgraph.files.readers import options
from otcgraph.files.writers.output import MEDIA_TYPES
from otcgraph.jsontext import Json
from otcgraph.service import Service
from otcgraph.web.openapi.parts import (
    FLAG,
    OBJECT,
    TEXT,
    WRITES,
    array_of,
    choice_of,
    content,
    example_request,
    object_of,
    operation,
    parameter,
    ref,
    rule_parameters,
)

_BINARY = {"type": "string", "format": "binary"}


def job_paths(service: Service) -> Json:
    reading = [
        parameter("format", "The format of the answer, in place of Accept.", choice_of(MEDIA_TYPES)),
        parameter(
            "input_format", "The format of a file whose content does not show it.", choice_of(options.INPUT_FORMATS)
        ),
        parameter("encoding", "The encoding of a text file."),
        parameter("sheet", "The sheet of a workbook that has several tables."),
        parameter("dates", "Whether 03/04/2041 has the day or the month first.", choice_of(options.DATE_ORDERS)),
        parameter("decimal", "The decimal mark of numbers such as 1,000.", choice_of(options.DECIMAL_MARKS)),
        parameter("century", "What to add to a year of two digits.", choice_of(options.CENTURIES)),
    ]
    header = [parameter("template", "The whole header, for rows that lack it.")] + [
        parameter(each.label.lower().replace(" ", "_"), f"{each.key}, for rows that lack it.")
        for each in service.catalogue.vocabulary.header
    ]
    rules = rule_parameters(service)
    explain = parameter("explain", "Add where each CFI letter and name part came from.", FLAG)
    create = parameter("create", "With false, nothing is stored.", FLAG)
    replace = parameter("replace", "Take a record that is in conflict with the stored one.", FLAG)
    columns = [
        parameter("column", "HEADING=Attribute, or HEADING= to set a column aside.", array_of(TEXT)),
        parameter("columns", "Headings, spellings and constants, as TOML or JSON. Also a field or file of the form."),
    ]
    header += columns
    matching = [
        parameter("reported", "The column that has each row's ISIN or UPI, to be judged."),
        parameter("missing", "Give the request for each missing product, once, in place of the results.", FLAG),
    ]
    summary_line = parameter("summary", "End JSON Lines with a line that has the summary.", FLAG)
    jobs = {
        "match": ("Find the official identifiers of trades", "Request", [*matching, *rules, *header], False),
        "derive": ("Validate requests and derive their records", "Request", [explain, *rules, *header], False),
        "validate": ("Give the findings on requests", "Request", [*rules, *header], False),
        "map": ("Turn ISIN requests into UPI requests", "Request", [*rules, *header], False),
        "register": ("Retrieve or create records, with local identifiers", "Request", [create, *rules, *header], True),
        "import": ("Keep issued records in the registry", "Record", [replace], True),
        "audit": ("Derive issued records again and list the differences", "Record", rules, False),
    }
    paths = {}
    for name, (summary, given, parameters, writes) in jobs.items():
        result = ref(f"{name.capitalize()}Result")
        # An array may hold anything: an entry that is not a request is refused by itself.
        body = content({"anyOf": [ref("Request") if given == "Request" else OBJECT, array_of({})]})
        body["application/json"] |= {"example": example_request(service)} if given == "Request" else {}
        body["application/octet-stream"] = {"schema": _BINARY}
        refused = {"description": "The one request is refused.", "content": content(result, MEDIA_TYPES.values())}
        described = operation(
            summary,
            content(
                {"anyOf": [result, array_of(result), *[array_of(ref("Request"))] * (name == "match")]},
                MEDIA_TYPES.values(),
            ),
            (400, 404, 406, 413, 503, *((401, 403) if writes else ())),
            [*parameters, summary_line, *reading],
            description="One object gives one result. An array, or a file (JSON Lines, CSV, TSV, xlsx, Turtle or "
            "JSON-LD, also gzipped; as the body or as the one file of a form), gives a result for each row.",
            requestBody={"required": True, "content": body},
            responses={"422": refused},
            **(WRITES if writes else {}),
        )
        paths[f"/api/{name}"] = {"post": described}
    file = {"required": True, "content": {"application/octet-stream": {"schema": _BINARY}}}
    drafted = object_of(columns=array_of(OBJECT), rows=array_of(array_of({})), lacking=array_of(TEXT), toml=TEXT)
    paths["/api/columns"] = {
        "post": operation(
            "Propose what the columns of a table hold",
            content(drafted),
            (404, 413),
            [parameter("guess", "With false, only say how they are read.", FLAG), *header, *reading[1:]],
            requestBody=file,
        )
    }
    form = {"required": True, "content": {"multipart/form-data": {"schema": object_of(file=array_of(_BINARY))}}}
    loaded = content(object_of(loaded=OBJECT, notices=array_of(TEXT)))
    loads: dict[str, tuple[str, Json]] = {
        "codesets": ("Load code sets from the DSB's files, or a zip of them", {"requestBody": form}),
        "codesets/update": ("Fetch the code sets from the address in the settings", {}),
        "indices": (
            "Replace the proprietary indices with a table of Index Name and Asset Class",
            {"requestBody": file},
        ),
    }
    for name, (summary, more) in loads.items():
        paths[f"/api/{name}"] = {"post": operation(summary, loaded, (401, 403, 413), **more, **WRITES)}
    rewritten = content(object_of(request={"type": ["object", "null"]}, findings=array_of(ref("Finding"))))
    flat = content(ref("Request"))
    flat["application/json"]["example"] = example_request(service)
    paths["/api/wire-form"] = {
        "post": operation(
            "Write one request, flat or nested, as the DSB takes it",
            rewritten,
            (413,),
            rules,
            requestBody={"required": True, "content": flat},
            responses={"422": {"description": "The request is refused.", "content": rewritten}},
        )
    }
    return paths
