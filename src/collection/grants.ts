import type { Participant } from '../negotiation/index.js';
import { Cleanup } from '../sys/cleanup.js';
import { messageOf } from '../sys/errors.js';
import type { Host } from './host.js';
import { type Grant, grantFor } from './policy.js';
import type { Pool } from './pool.js';

/**
 * Asks the policy to grant all of `participants`. Disposing the result revokes them. There is no
 * result, and nothing stays granted, if the policy denies one, throws or misses the deadline.
 */
export async function requestGrants(
  host: Host,
  identity: string | undefined,
  participants: readonly Participant[],
  pool: Pool,
): Promise<Disposable | undefined> {
  using granted = new Cleanup();
  for (const participant of host.policy ? participants : []) {
    const grant = grantFor(identity, participant, pool);
    if (!(await ask(host, grant))) return undefined;
    granted.defer(() => revoke(host, grant));
  }
  return granted.move();
}

async function ask(host: Host, grant: Grant): Promise<boolean> {
  const verdict = (async () => (await host.policy?.grant(grant)) === true)().catch((error) => {
    host.log?.(`the access policy failed to grant: ${messageOf(error)}`);
    return false;
  });
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<'late'>((resolve) => {
    timer = setTimeout(resolve, host.deadline, 'late');
  });
  const outcome = await Promise.race([verdict, late]);
  clearTimeout(timer);
  if (outcome !== 'late') return outcome;
  host.log?.('the access policy did not answer in time');
  void verdict.then((granted) => granted && revoke(host, grant));
  return false;
}

function revoke(host: Host, grant: Grant): void {
  try {
    host.policy?.revoke?.(grant);
  } catch (error) {
    host.log?.(`the access policy failed to revoke: ${messageOf(error)}`);
  }
}
