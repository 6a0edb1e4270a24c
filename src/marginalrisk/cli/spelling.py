"""Messages name Python's options; here they are respelled as flags."""

import re
import shlex

import click

_OPTION = re.compile(r"(?<![\w'\"-])(?P<name>[a-z_]+)=(?P<value>'[^']*'|-?\w+(?:\.\d+)?)?")
_RENAMED = {"rng": "seed"}


def with_flags(message: str, command: click.Command) -> str:
    """``event='dead'`` becomes ``--event dead``, if the command has that flag."""
    flags = {flag for parameter in command.params for flag in parameter.opts}

    def respelled(match: re.Match[str]) -> str:
        flag = "--" + _RENAMED.get(match["name"], match["name"]).replace("_", "-")
        if flag not in flags:
            return match[0]
        if match["value"] is None or (match["value"] == "True" and _is_switch(command, flag)):
            return flag
        return f"{flag} {shlex.quote(match['value'].strip(chr(39)))}"

    return _OPTION.sub(respelled, message.replace("read_data's ", ""))


def _is_switch(command: click.Command, flag: str) -> bool:
    return any(flag in p.opts and getattr(p, "is_flag", False) for p in command.params)
