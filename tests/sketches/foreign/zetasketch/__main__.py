import json

from . import HERE, MERGES, RECIPES, ask, merge_request

(made := HERE / "made").mkdir(exist_ok=True)
built = dict(
    zip((recipe.name for recipe in RECIPES), ask(recipe.request() for recipe in RECIPES), strict=True)
)
for name, (data, _) in built.items():
    (made / f"{name}.hll").write_bytes(data)
(made / "estimates.json").write_text(
    json.dumps({name: count for name, (_, count) in built.items()}, indent=1)
)
merges = ask(merge_request(RECIPES[left].stored(), RECIPES[right].stored()) for left, right in MERGES)
for (left, right), (data, _) in zip(MERGES, merges, strict=True):
    (made / f"merge-{left}-{right}.hll").write_bytes(data)
