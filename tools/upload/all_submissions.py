"""Print every submission as JSON. `client` runs this as a script.

Kaggle's command line shows one page and never the token of the next, so this asks its library.
"""

import json
import sys

MAX_PAGES = 200
FIELDS = ("ref", "file_name", "date", "description", "error_description", "public_score")


def main(competition: str) -> None:
    from kaggle import api
    from kagglesdk.competitions.types.competition_api_service import ApiListSubmissionsRequest

    api.authenticate()
    request, rows, tokens = ApiListSubmissionsRequest(), [], set[str]()
    request.competition_name, request.page_size = competition, 100
    with api.build_kaggle_client() as client:
        for _ in range(MAX_PAGES):
            page = client.competitions.competition_api_client.list_submissions(request)
            for item in page.submissions or []:
                rows.append({"status": item.status.name, **{f: getattr(item, f) for f in FIELDS}})
            if not page.next_page_token or page.next_page_token in tokens:
                break
            tokens.add(page.next_page_token)
            request.page_token = page.next_page_token
    print(json.dumps(list({row["ref"]: row for row in rows}.values()), default=str))


if __name__ == "__main__":
    try:
        main(sys.argv[1])
    except Exception as error:
        sys.exit(str(error))
