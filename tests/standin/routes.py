"""The routes of IAM, instance search, the plan catalog and the runtime API."""

import base64
import json
import time
from datetime import datetime
from typing import Any
from urllib.parse import parse_qs

from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from .isolation import CRN, INSTANCE_NAME, TOKEN
from .jobs import Job
from .state import ServiceState, Session
from .transport import Reply, Request, error_reply

# The API reference gives five as the most tags in its tag schema. The length is assumed.
MAX_TAGS = 5
MAX_TAG_LENGTH = 86

_SIGNATURE = "c3RhbmRpbi1zaWduYXR1cmUx"


def route(state: ServiceState, request: Request) -> Reply:
    """Answer one request."""
    if (request.method, request.path) == ("POST", "/identity/token"):
        return _issue_token(state, request)
    if state.reject_token or not request.authorization.endswith((_SIGNATURE, f"apikey {TOKEN}")):
        return error_reply(401, "Error authenticating user.")
    match request.method, *request.path.strip("/").split("/"):
        case "POST", "v3", "resources", "search":
            return 200, {"items": [_instance()]}
        case "GET", "catalog", _:
            return 200, _plan(state)
        case "GET", "instances", "usage":
            return 200, _usage(state)
        case "GET", "backends":
            return 200, {"devices": [device.summary() for device in state.devices.values()]}
        case "GET", "backends", name, "configuration" if name in state.devices:
            return 200, state.devices[name].configuration
        case "GET", "backends", name, "properties" if name in state.devices:
            return 200, state.devices[name].properties
        case "GET", "backends", name, "status" if name in state.devices:
            return 200, state.devices[name].status()
        case "POST", "jobs":
            return _create_job(state, json.loads(request.body))
        case "GET", "jobs":
            return 200, _list_jobs(state, request)
        case _, "jobs", job_id, *rest if job := _find(state.jobs, job_id):
            return _job_route(job, request, "/".join(rest))
        case "POST", "sessions":
            return _create_session(state, json.loads(request.body))
        case _, "sessions", session_id, *rest if session := _find(state.sessions, session_id):
            return _session_route(state, session, request, "/".join(rest))
    return _not_found(request)


def _find(records: list[Any], record_id: str | None) -> Any:
    return next((record for record in records if record.id == record_id), None)


def _not_found(request: Request) -> Reply:
    return error_reply(404, f"Not found: {request.method} {request.path}")


def _issue_token(state: ServiceState, request: Request) -> Reply:
    if state.reject_token or parse_qs(request.body.decode()).get("apikey") != [TOKEN]:
        return 400, {"errorCode": "BXNIM0415E", "errorMessage": "The API key was not found."}
    now = int(time.time())
    header, claims = (
        base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=")
        for part in ({"alg": "RS256", "typ": "JWT"}, {"iat": now, "exp": now + 3600})
    )
    return 200, {"access_token": f"{header}.{claims}.{_SIGNATURE}", "token_type": "Bearer"}


def _instance() -> dict[str, Any]:
    return {
        "crn": CRN,
        "name": INSTANCE_NAME,
        "tags": [],
        "service_plan_unique_id": "plan",
        "doc": {"extensions": {"backends": ["ANY"]}},
    }


def _plan(state: ServiceState) -> dict[str, Any]:
    return {
        "overview_ui": {"en": {"display_name": state.plan}},
        "metadata": {"pricing": {"type": "free" if state.plan == "open" else "subscription"}},
    }


def _usage(state: ServiceState) -> dict[str, Any]:
    consumed = sum(job.usage for job in state.jobs)
    return {
        "instance_id": CRN,
        "usage_consumed_seconds": consumed,
        "usage_limit_seconds": state.usage_limit,
        "usage_limit_reached": consumed >= state.usage_limit,
    }


def _tag_error(tags: list[str]) -> Reply | None:
    if len(tags) <= MAX_TAGS and all(0 < len(tag) <= MAX_TAG_LENGTH for tag in tags):
        return None
    return error_reply(400, f"A job takes {MAX_TAGS} tags of 1 to {MAX_TAG_LENGTH} characters.")


def _create_job(state: ServiceState, payload: dict[str, Any]) -> Reply:
    if payload["program_id"] != "executor":
        return error_reply(404, f"The stand-in has no program {payload['program_id']!r}.")
    if payload["backend"] not in state.devices:
        return error_reply(404, f"There is no backend {payload['backend']!r}.")
    if error := _tag_error(payload.get("tags", [])):
        return error
    session = _find(state.sessions, payload.get("session_id"))
    if "session_id" in payload and not (session and session.accepting_jobs):
        return error_reply(400, "The session has been closed.", 1217)
    params = payload["params"]
    converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[params["schema_version"]]
    program, _ = converter.decoder(converter.model.model_validate(params))
    job = Job(
        index=len(state.jobs),
        id=f"standinjob{len(state.jobs):010d}",
        backend=payload["backend"],
        tags=payload.get("tags", []),
        mode=session.mode if session else "job",
        session_id=payload.get("session_id"),
        max_execution_time=payload.get("cost"),
        options=params["options"],
        program=program,
        params=params,
    )
    state.accept(job)
    return 200, {"id": job.id, "backend": job.backend}


def _list_jobs(state: ServiceState, request: Request) -> dict[str, Any]:
    jobs = [job for job in state.jobs if _matches(job, request)]
    if request.argument("sort") != "ASC":
        jobs.reverse()
    offset = int(request.argument("offset", "0"))
    limit = min(int(request.argument("limit", "200")), state.page_size)
    page = [job.details() for job in jobs[offset : offset + limit]]
    return {"jobs": page, "count": len(jobs), "offset": offset, "limit": limit}


def _matches(job: Job, request: Request) -> bool:
    fields = {
        "backend": job.backend,
        "session_id": job.session_id,
        "program": "executor",
        "pending": str(job.pending).lower(),
    }
    after, before = request.argument("created_after"), request.argument("created_before")
    return (
        set(request.query.get("tags", [])) <= set(job.tags)
        and all(request.argument(name) in ("", value) for name, value in fields.items())
        and (not after or job.created >= datetime.fromisoformat(after))
        and (not before or job.created <= datetime.fromisoformat(before))
    )


def _job_route(job: Job, request: Request, action: str) -> Reply:
    match request.method, action:
        case "GET", "":
            params = {} if request.argument("exclude_params") else {"params": job.params}
            return 200, job.details() | params
        case "GET", "results":
            text = job.result or job.reason
            return (200, text) if text else (204, None)
        case "GET", "metrics":
            return 200, job.metrics()
        case "GET", "logs":
            return 200, job.reason or ""
        case "POST", "cancel":
            if not job.pending:
                return error_reply(409, "The job is already in a final state.")
            job.end("CANCELLED")
            return 204, None
        case "PUT", "tags":
            tags = json.loads(request.body)["tags"]
            if error := _tag_error(tags):
                return error
            job.tags = tags
            return 204, None
    return _not_found(request)


def _create_session(state: ServiceState, payload: dict[str, Any]) -> Reply:
    mode = payload["mode"]
    if mode == "dedicated" and state.plan == "open":
        message = "You are not authorized to run a session when using the open plan."
        return error_reply(400, message, 1352)
    if mode == "batch" and not state.allow_batches:
        return error_reply(400, "This instance cannot run a batch.")
    session_id = f"standin-session-{len(state.sessions)}"
    session = Session(session_id, payload["backend"], mode, payload.get("max_ttl"))
    state.sessions.append(session)
    return 200, _session_details(state, session)


def _session_route(state: ServiceState, session: Session, request: Request, action: str) -> Reply:
    match request.method, action:
        case "GET", "":
            return 200, _session_details(state, session)
        case "PATCH", "":
            session.accepting_jobs = json.loads(request.body)["accepting_jobs"]
            return 204, None
        case "DELETE", "close":
            session.accepting_jobs = False
            for job in state.jobs:
                if job.session_id == session.id and job.status == "QUEUED":
                    job.end("CANCELLED")
            return 204, None
    return _not_found(request)


def _session_details(state: ServiceState, session: Session) -> dict[str, Any]:
    jobs = [job for job in state.jobs if job.session_id == session.id]
    if session.accepting_jobs or any(job.pending for job in jobs):
        phase = "active" if jobs else "open"
    else:
        phase = "closed"
    return {
        "id": session.id,
        "backend_name": session.backend,
        "mode": session.mode,
        "state": phase,
        "accepting_jobs": session.accepting_jobs,
        "max_ttl": session.max_time,
        "elapsed_time": sum(job.usage for job in jobs),
    }
