"""What a run says of its status and its guarantee."""

from splitc.errors import CertificateError
from splitc.plan.certificate import Certificate
from splitc.plan.plan import PlanData
from splitc.runtime.check import Assessment

_MESSAGES = {
    "iteration_limit": "the best point so far does not meet the tolerance; raise max_iter or loosen tol",
    "time_limit": "the best point so far does not meet the tolerance; raise time_limit or loosen tol",
    "interrupted": "stopped on request, with the best point so far",
    "diverged": "the iterates blew up; see that the objective is bounded below, or leave the tuning to splitc",
}


def message_for(status: str, guarantee: str, plan: PlanData, best: Assessment) -> str:
    parts = [_MESSAGES[status]] if status in _MESSAGES else []
    if status == "stationary":
        rough = [term.function for term in plan.program.terms if not term.convex and not term.smooth]
        parts.append(
            f"a fixed point of the prox-gradient map at step {best.step:.3g}" if rough else "a first-order point"
        )
        discrete = any(function.discrete for function in rough)
        parts.append("on a discrete set that says little" if discrete else "other starts may find a better one")
    if guarantee in ("none", "conditional"):
        obstacle = plan.certificate.obstacle
        lead = "no theorem covers this run" if guarantee == "none" else "the theorem rests on an open assumption"
        parts.append(f"{lead}: {obstacle.detail if obstacle else 'its parameters do not meet the bounds'}")
    return "; ".join(parts)


def require_certificate(certificate: Certificate) -> None:
    if (obstacle := certificate.obstacle) is not None:
        message = f"a certificate is required, but the verdict is '{certificate.guarantee}': {obstacle.detail}"
        raise CertificateError(message, obstacle.location, obstacle.remedy)
