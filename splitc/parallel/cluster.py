"""A pool whose workers are those of a Dask cluster."""

import itertools
import time
import weakref
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, cast

import cloudpickle
from distributed import Client, Future, futures_of

from splitc.errors import ClusterError, SplitcError
from splitc.parallel import connection
from splitc.parallel.pool import Actors, Arguments, Colocated, Pool
from splitc.parallel.wire import Wire

_MOST_LOSSES = 3  # in a row; a block that kills each of its workers must not take the whole cluster down


class ClusterPool(Pool):
    remote = True

    def __init__(self, client: Client, most: int | None) -> None:
        super().__init__()
        self.client = client
        self._wire = Wire(client)
        self._most = most
        self.members: list[str] = []
        self._lost: set[str] = set()
        self._groups = itertools.count()
        self._abandoned: list[int] = []
        self.call_the_roll()
        self.workers = len(self.members)

    def host(self, builders: Sequence[Callable[..., Any]], near: Sequence[Any] | None = None) -> Actors:
        sources = [None] * len(builders) if near is None else list(near)
        if len(sources) != len(builders):
            raise ValueError("near needs one entry for each builder")
        while self._abandoned:
            self.exchange(dict.fromkeys(self.members, ("drop", self._abandoned.pop())))
        group = next(self._groups)
        residents = RemoteResidents(self, group, list(builders), sources)
        weakref.finalize(residents, self._abandoned.append, group)  # the collector must not wait on the network
        return residents

    def call_the_roll(self) -> None:
        """Forget the workers that are gone, and take in new ones."""
        deadline = time.monotonic() + connection.PATIENCE
        while not (present := [worker for worker in self._wire.workers() if worker not in self._lost]):
            if time.monotonic() > deadline:
                hint = f"start some with `dask worker {self._wire.address}`, where this machine can reach them"
                left = " left" if self._lost else ""
                raise ClusterError(f"the cluster at {self._wire.address} has no workers{left}", hint=hint)
            time.sleep(0.1)
        self.members = sorted(present, key=lambda worker: worker not in self.members)[: self._most]

    def exchange(self, requests: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
        """The answers by worker. One that gives none is no longer a member."""
        try:
            sent = {worker: cloudpickle.dumps(each) for worker, each in requests.items() if worker in self.members}
        except Exception as error:
            raise ClusterError(f"a block cannot be sent to the workers: {error}") from None
        replies = self._wire.exchange(sent)
        self.round_trips += len(sent)
        self.bytes_sent += sum(map(len, sent.values()))
        self.bytes_received += sum(map(len, replies.values()))
        self._lost |= sent.keys() - replies.keys()
        self.members = [worker for worker in self.members if worker not in self._lost]
        answers = {worker: cloudpickle.loads(reply) for worker, reply in replies.items()}
        for answer in answers.values():
            if isinstance(answer, SplitcError):
                raise answer
        return answers

    def close(self) -> None:
        self._wire.hang_up({*self.members})
        self.members = []


class RemoteResidents(Actors):
    """It keeps each builder and the configuring calls, which are all that a rebuild needs."""

    def __init__(self, pool: ClusterPool, group: int, builders: list[Callable[..., Any]], near: list[Any]) -> None:
        self._cluster = pool
        self._group = group
        self._builders = builders
        self._near = near
        self.homes: list[str | None] = [None] * len(builders)
        self._configuring: list[dict[str, tuple[Any, ...]]] = [{} for _ in builders]
        self._house_all()

    def _house_all(self) -> None:
        self._until_done(lambda: not self._homeless())

    def call(self, method: str, arguments: Arguments, remember: bool = False) -> list[Any]:
        wanted = {i: each for i, each in zip(range(len(self.homes)), arguments, strict=True) if each is not None}
        results: dict[int, Any] = {}

        def attempt() -> bool:
            shares = self._by_home({i: each for i, each in wanted.items() if i not in results})
            requests = {home: ("call", self._group, method, share) for home, share in shares.items()}
            for answer in self._cluster.exchange(requests).values():
                results.update(answer)
                for i in answer if remember else ():
                    self._configuring[i].pop(method, None)  # the replay keeps the order of the latest calls
                    self._configuring[i][method] = wanted[i]
            return len(results) == len(wanted)

        self._until_done(attempt)
        return [results.get(i) for i in range(len(self.homes))]

    def __len__(self) -> int:
        return len(self.homes)

    def close(self) -> None:
        with suppress(ClusterError):
            self._cluster.exchange({home: ("drop", self._group) for home in self.homes if home})
        self.homes = []
        self._builders = []
        self._near = []

    def _until_done(self, attempt: Callable[[], bool]) -> None:
        for _ in range(_MOST_LOSSES):
            if self._homeless():
                self._build()
            if attempt():
                return
        message = f"workers were lost {_MOST_LOSSES} times in a row during the same piece of work"
        raise ClusterError(message, hint="they may be running out of memory; see their logs")

    def _homeless(self) -> list[int]:
        members = set(self._cluster.members)
        return [i for i, home in enumerate(self.homes) if home not in members]

    def _by_home(self, items: dict[int, Any]) -> dict[str, dict[int, Any]]:
        shares: dict[str, dict[int, Any]] = {}
        for i, item in items.items():
            if (home := self.homes[i]) is not None:
                shares.setdefault(home, {})[i] = item
        return shares

    def _build(self) -> None:
        self._cluster.call_the_roll()
        for neighbors in {near.residents for near in self._near if isinstance(near, Colocated)}:
            assert isinstance(neighbors, RemoteResidents)
            neighbors._house_all()
        places = self._homeless()
        self._settle(places)
        held = {i: self._brought_home(i) for i in places if _is_dask(self._near[i])}
        keys = {i: future.key for i, future in held.items()}
        if held:
            self._await_data(held)
        orders = {i: (self._builders[i], keys.get(i), list(self._configuring[i].items())) for i in places}
        self._cluster.exchange({home: ("build", self._group, share) for home, share in self._by_home(orders).items()})

    def _settle(self, places: list[int]) -> None:
        """A resident goes where its data already is, or else to the worker with the fewest."""
        members = self._cluster.members
        client = self._cluster.client
        load = Counter(home for home in self.homes if home in members)
        held = {i: futures for i in places if (futures := _futures_in(self._near[i]))}
        holders = client.who_has([future for futures in held.values() for future in futures]) if held else {}
        for i in places:
            nearby = [worker for future in held.get(i, ()) for worker in holders.get(future.key, ())]
            if isinstance(near := self._near[i], Colocated):
                nearby = [cast(RemoteResidents, near.residents).homes[near.place]]
            self.homes[i] = home = min([w for w in nearby if w in members] or members, key=load.__getitem__)
            load[home] += 1

    def _brought_home(self, i: int) -> Future:
        client = self._cluster.client
        source = self._near[i]
        where = {"workers": [self.homes[i]], "allow_other_workers": True}
        future = source if isinstance(source, Future) else client.compute(source, **where)
        return client.submit(_itself, future, pure=False, **where)

    def _await_data(self, held: dict[int, Future]) -> None:
        """A resident follows data that the scheduler put elsewhere, if a member has it."""
        try:
            while not all(future.done() for future in held.values()):
                time.sleep(0.05)
                self._cluster.call_the_roll()  # which ends the wait if the cluster is gone
            for future in held.values():
                if future.status != "finished":
                    future.result()
            holders = self._cluster.client.who_has(list(held.values()))
        except SplitcError:
            raise
        except Exception as error:
            raise ClusterError(
                f"the cluster could not supply a block's data: {type(error).__name__}: {error}"
            ) from None
        for i, future in held.items():
            if self.homes[i] not in holders[future.key]:
                self.homes[i] = next((w for w in holders[future.key] if w in self._cluster.members), None)


def _is_dask(near: Any) -> bool:
    return near is not None and not isinstance(near, Colocated)


def _futures_in(near: Any) -> list[Future]:
    return futures_of(near) if _is_dask(near) else []


def _itself(value: Any) -> Any:
    return value
