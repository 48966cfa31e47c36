"""uv must install what pip would, from where pip would."""

from connectx.tools.install import pip_settings, uv_flags

LISTING = r"""
:env:.index-url='https://mirror.example/simple'
download.index-url='https://other.example/simple'
global.index-url='https://overruled.example/simple'
global.extra-index-url='\nhttps://a.example\nhttps://b.example'
global.timeout='60'
"""


def test_uv_gets_the_indexes_of_pip():
    assert uv_flags(pip_settings(LISTING))[1:] == [
        "--index-url=https://mirror.example/simple",
        "--extra-index-url=https://a.example",
        "--extra-index-url=https://b.example",
    ]


def test_a_setting_that_uv_cannot_follow_leaves_the_work_to_pip():
    assert uv_flags(pip_settings(LISTING + "install.no-index='true'")) is None
