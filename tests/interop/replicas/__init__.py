"""The parts of replication.py."""

from lib import Client, Server, wait_until

DISKLESS = ("--repl-diskless-sync", "yes", "--repl-diskless-sync-delay", "0")


def is_linked(replica: Client) -> bool:
    return replica.info("replication")["master_link_status"] == "up"


def follow(replica: Server, primary: Server) -> None:
    with replica.client() as client:
        client.call("REPLICAOF", "127.0.0.1", primary.port)
    wait_for_link(replica, primary)


def wait_for_link(replica: Server, primary: Server) -> None:
    with replica.client() as follower, primary.client() as leader:
        wait_until(lambda: is_linked(follower), "the link to come up")
        online = f"port={replica.port},state=online"
        wait_until(lambda: online in str(leader.info("replication")), "the replica to be online")


def syncs(primary: Server) -> tuple[int, int]:
    """How many full syncs a server has given, and how many partial ones."""
    with primary.client() as client:
        stats = client.info("stats")
    return int(stats["sync_full"]), int(stats["sync_partial_ok"])
