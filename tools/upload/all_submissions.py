"""Print all of the user's submissions to a competition, as JSON. `client` runs this as a script.

Kaggle's command line shows one page and never the token of the next, so this asks its library.
"""

import json
import sys

MAX_PAGES = 200
PAGE_SIZE = 100
FIELDS = ("ref", "file_name", "date", "description", "error_description", "public_score")


def main(competition: str) -> None:
    """Fetch every page of submissions, and print them as one JSON array."""
    from kaggle import api
    from kagglesdk.competitions.types.competition_api_service import ApiListSubmissionsRequest

    api.authenticate()
    request = ApiListSubmissionsRequest()
    request.competition_name = competition
    request.page_size = PAGE_SIZE
    rows = {}  # By number, since a new upload shifts a row onto the next page too.
    tokens: set[str] = set()
    with api.build_kaggle_client() as client:
        for _ in range(MAX_PAGES):
            page = client.competitions.competition_api_client.list_submissions(request)
            for item in page.submissions or []:
                fields = {name: getattr(item, name) for name in FIELDS}
                rows[item.ref] = {"status": item.status.name, **fields}
            if not page.next_page_token or page.next_page_token in tokens:
                break
            tokens.add(page.next_page_token)
            request.page_token = page.next_page_token
    print(json.dumps(list(rows.values()), default=str))


if __name__ == "__main__":
    try:
        main(sys.argv[1])
    except Exception as error:
        sys.exit(str(error))
