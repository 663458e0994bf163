"""Starts the feeds that `network.toml` configures."""

from collections.abc import Callable
from contextlib import suppress

from ullage.runtime.backend import UnavailableError
from ullage_gateway.feeds.config import FeedConfig
from ullage_gateway.feeds.following import Follower, Receiver
from ullage_gateway.feeds.inbox import FeedInbox
from ullage_gateway.feeds.leases import Leases
from ullage_gateway.feeds.mail import Mailer
from ullage_gateway.feeds.mqtt import MqttFeed
from ullage_gateway.feeds.pollers.frame import Poller
from ullage_gateway.feeds.webhooks import WebhookReceiver
from ullage_gateway.gateway import Gateway


def prepare_feeds(config: FeedConfig, gateway: Gateway, inbox: FeedInbox, leases: Leases) -> list[Callable[[], None]]:
    """What to run in the background. Raises `InputError` for a setting that cannot work."""
    receivers: list[Receiver] = [*map(WebhookReceiver, config.webhooks), *map(Mailer, filter(None, [config.email]))]
    hooks = [Follower(receiver, gateway) for receiver in receivers]
    feeds: list[Callable[[], None]] = [hook.run for hook in hooks]
    for hook in hooks:
        with suppress(UnavailableError):
            hook.subscribe(gateway.folder.depots)
    if config.mqtt:
        feeds.append(MqttFeed(config.mqtt, gateway, inbox, leases).run)
    feeds += [Poller(poller, gateway, inbox, leases).run for poller in config.pollers]
    return feeds
