import type { SharedBuffer } from '../buffers/buffer.js';
import type { BufferLayout, Participant, Usage } from '../negotiation/index.js';

/** One party's access to one generation of buffers. */
export interface Grant {
  /** The label of the client's socket, or `uid:N`. Absent for the server's own display. */
  readonly identity: string | undefined;
  /** The name that the client gave. It proves nothing. */
  readonly participant: string;
  readonly usage: readonly Usage[];
  /** `read` only when the usage is stated and nothing in it can write. */
  readonly access: 'read' | 'write';
  /** `layout.protected` is the protection domain, if there is one. */
  readonly layout: BufferLayout;
  /** Borrowed until the grant is refused or revoked. */
  readonly buffers: readonly SharedBuffer[];
}

/**
 * Decides who gets buffers. This is where a platform tells its secure firmware which devices may
 * reach protected memory. Without a policy, ordinary memory is granted and protected memory refused.
 */
export interface AccessPolicy {
  /** Asked for each party before any fd is sent to it. Anything but `true` denies. */
  grant(grant: Grant): boolean | Promise<boolean>;
  /** Told, with the same object, when a granted party has let go or gone. */
  revoke?(grant: Grant): void;
}

const READ_ONLY: readonly unknown[] = ['display', 'texture', 'device-read', 'cpu-read'];

export function grantFor(
  identity: string | undefined,
  { name, usage = [] }: Participant,
  { layout, buffers }: Pick<Grant, 'layout' | 'buffers'>,
): Grant {
  const reads = (use: Usage) =>
    READ_ONLY.includes(use) || (typeof use === 'object' && 'kind' in use);
  const access = usage.length > 0 && usage.every(reads) ? 'read' : 'write';
  return { identity, participant: name, usage, access, layout, buffers };
}
