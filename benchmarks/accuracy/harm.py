"""Each recommended normalizer beside the plain alternative, with contact sheets of its worst cases.

The parts that read text need `pip install --no-deps rapidocr==3.10.0`.
"""

import re

import common
import contact
from harm import characters, pages, words

PARTS = {
    part.__name__: part
    for part in (
        words.scene_words, words.lost_characters, words.receipt_tokens, words.handwriting,
        pages.forms, pages.stained, characters.hanzi, characters.blanks, characters.field_crops,
        characters.split_sets,
    )
}  # fmt: skip


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="these parts alone")
    args, rows = common.parse(parser), []
    if args.data is None:
        parser.error("--data is needed")
    for part in args.only:
        for case, normalizer, plain, ours, worst in PARTS[part](args.data, 17 if args.quick else 1):
            rows.append({"case": case, "normalizer": normalizer, "plain": plain, "ours": ours})
            name = "-".join(re.findall(r"\w+", f"harm {case} {normalizer}"))
            contact.save(args.out / f"{name}.png", worst)
    common.report(args, "harm", rows)


if __name__ == "__main__":
    main()
