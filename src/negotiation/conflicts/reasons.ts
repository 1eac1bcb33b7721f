import type { FormatInfo } from '../formats.js';
import type { Conflict } from '../model.js';
import { sortedModifiers } from '../modifiers.js';
import { listed } from '../words.js';
import { conflictOf, type Finding } from './finding.js';

/** Modifiers that one conflict lists. */
const MAX_LISTED = 1024;

interface Reason {
  finding: Finding;
  readonly formats: Set<FormatInfo>;
  readonly modifiers: (readonly bigint[])[];
}

/** Collects findings, so that many formats that fail for one reason make one conflict. */
export class Reasons {
  readonly #reasons = new Map<string, Reason>();

  add(findings: readonly Finding[], format?: FormatInfo, modifiers: readonly bigint[] = []): void {
    for (const finding of joinAllocators(joinParties(findings))) {
      const key =
        finding.field +
        claimsKey(finding) +
        (finding.claims.length > 0 ? '' : JSON.stringify(finding.against));
      const reason = this.#reasons.get(key) ?? { finding, formats: new Set(), modifiers: [] };
      this.#reasons.set(key, reason);
      if (finding.distance < reason.finding.distance) reason.finding = finding;
      if (format) reason.formats.add(format);
      reason.modifiers.push(modifiers);
    }
  }

  nearestFirst(requested: readonly FormatInfo[]): { finding: Finding; conflict: Conflict }[] {
    const reasons = [...this.#reasons.values()];
    return reasons
      .sort((a, b) => a.finding.distance - b.finding.distance)
      .map(({ finding, formats, modifiers }) => {
        const conflict = conflictOf(finding);
        const names = [...formats].map(({ name }) => name);
        const distinct = sortedModifiers(modifiers.flat());
        const partial = names.length > 0 && names.length < requested.length;
        return {
          finding,
          conflict: {
            ...conflict,
            ...(names.length > 0 && { formats: names }),
            ...(distinct.length > 0 && { modifiers: distinct.slice(0, MAX_LISTED) }),
            message: partial ? `in ${listed(names, 'and')}, ${conflict.message}` : conflict.message,
          },
        };
      });
  }
}

const claimsKey = ({ claims }: Finding) =>
  JSON.stringify(claims.map(({ party, values }) => [party.name, values]));

function join(
  findings: readonly Finding[],
  keyOf: (finding: Finding) => string | undefined,
  both: (a: Finding, b: Finding) => Finding,
): Finding[] {
  const joined = new Map<string | number, Finding>();
  for (const [index, finding] of findings.entries()) {
    const key = keyOf(finding) ?? index;
    const earlier = joined.get(key);
    joined.set(key, earlier ? both(earlier, finding) : finding);
  }
  return [...joined.values()];
}

/** Parties that each fail alone against the same fact share a conflict. */
function joinParties(findings: readonly Finding[]): Finding[] {
  return join(
    findings,
    ({ field, claims, fact, against }) =>
      claims.length === 1 && fact ? JSON.stringify([field, fact, against]) : undefined,
    (a, b) => {
      const fresh = b.claims.filter(({ party }) => a.claims.every((one) => one.party !== party));
      return { ...a, claims: [...a.claims, ...fresh] };
    },
  );
}

/** So do allocators that fall short of the same needs. */
function joinAllocators(findings: readonly Finding[]): Finding[] {
  return join(
    findings,
    (finding) =>
      finding.claims.length > 0 && finding.against ? finding.field + claimsKey(finding) : undefined,
    (a, b) => {
      const fresh =
        b.against?.filter(({ party }) => a.against?.every((one) => one.party !== party)) ?? [];
      if (fresh.length === 0) return a;
      const against = [...(a.against ?? []), ...fresh];
      const names = against.map(({ party }) => party);
      const fact =
        a.field === 'allocators'
          ? `${listed(names, 'and')} are not among them`
          : `${a.fact} and ${b.fact}`;
      return { ...a, against, fact };
    },
  );
}
