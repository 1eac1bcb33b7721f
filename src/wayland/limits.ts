/** What one connection may cost. A peer that goes past any of these is dropped. */
export interface ConnectionLimits {
  /** Objects that exist at once. */
  readonly objects: number;
  /** Bytes waiting for the peer to read, beyond what the kernel holds. */
  readonly queuedBytes: number;
  /** File descriptors waiting for the peer to read, beyond what the kernel holds. */
  readonly queuedFds: number;
}

/** What one client, one identity and all clients may use of a server. */
export interface ServerLimits extends ConnectionLimits {
  /** Clients of each listening socket, so that a sandbox can fill only its own. */
  readonly clients: number;
  /** Objects of all the connections of one identity. */
  readonly identityObjects: number;
  /** Queued bytes of all the connections of one identity. */
  readonly identityQueuedBytes: number;
  /** Received fds that no message has claimed, of all the connections of one identity. */
  readonly identityUnclaimedFds: number;
  /** Objects of all clients. */
  readonly totalObjects: number;
}

export const SERVER_LIMITS: ServerLimits = {
  clients: 1024,
  objects: 65_536,
  queuedBytes: 4 << 20,
  queuedFds: 1024,
  identityObjects: 1 << 18,
  identityQueuedBytes: 64 << 20,
  identityUnclaimedFds: 1024,
  totalObjects: 1 << 20,
};

/** Roomier, since a client has one peer and may queue all its requests before it yields. */
export const CLIENT_LIMITS: ConnectionLimits = {
  objects: 1 << 20,
  queuedBytes: 64 << 20,
  queuedFds: 4096,
};

/** libwayland's limit on a message, header included. */
export const MAX_MESSAGE_BYTES = 4096;

/** Received fds that no message has claimed. They may run a few `sendmsg`s ahead of their bytes. */
export const MAX_UNCLAIMED_FDS = 256;

/**
 * Sent fds that the peer has not read. The kernel counts them against our user's `RLIMIT_NOFILE`,
 * even after we close the socket, and past that no fd can be sent to anyone.
 */
export const MAX_UNREAD_FDS = 256;

/** Globals that a server may offer a client. A desktop has under a hundred. */
export const MAX_GLOBALS = 4096;
