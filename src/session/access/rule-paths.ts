import type { AccessContext, AccessRule, User } from '../../model/access';
import type { EntityModel } from '../../model/model';

const CONNECTIVES = new Set(['and', 'or', 'not']);
const QUANTIFIERS = ['some', 'every', 'none'];
const MAX_DEPTH = 32;
const QUOTED_WORD = /(["'`])([\w:./-]+)\1/g;

/**
 * Whether the entity has a read rule, for its rows or for a column, that could follow a relation.
 */
export function mayReadThroughRelations(entity: EntityModel): boolean {
  return entity.relations.size > 0 && readRulesOf(entity).length > 0;
}

/**
 * The relations and related columns that the read rules name for this caller, such as `folder` and
 * `folder.owner`.
 */
export function rulePaths(entity: EntityModel, caller: AccessContext): string[] {
  const paths = new Set<string>();
  for (const rule of readRulesOf(entity)) addPaths(paths, entity, '', verdictOf(rule, caller), 0);
  return [...paths];
}

/**
 * The paths that the read rules are likely to name for callers who are yet to come. A rule is a
 * function, so this tries it on stand-ins whose claims have the usual shapes, or a word that the
 * rule's text quotes, such as a role.
 */
export function likelyRulePaths(entity: EntityModel): string[] {
  const quoted = readRulesOf(entity).flatMap((rule) =>
    [...String(rule).matchAll(QUOTED_WORD)].map((match) => match[2]),
  );
  const claims = new Set([undefined, true, 'stand-in', ['stand-in'], ...quoted]);
  const users = [null, ...[...claims].map(standIn)];
  return [...new Set(users.flatMap((user) => rulePaths(entity, { user, tenant: 'stand-in' })))];
}

function standIn(claim: unknown): User {
  return new Proxy({}, { get: (_, name) => (name === 'sub' ? 'stand-in' : claim) });
}

function readRulesOf({ access, columns }: EntityModel): AccessRule[] {
  const rules = [
    typeof access === 'object' ? access.read : undefined,
    ...columns.map((it) => it.access?.read),
  ];
  return rules.filter((rule) => rule !== undefined && typeof rule !== 'boolean');
}

/**
 * A rule that throws names nothing here. It throws again for a real caller, where that is reported.
 */
function verdictOf(rule: AccessRule, caller: AccessContext): unknown {
  try {
    const verdict: unknown = typeof rule === 'function' ? rule(caller) : rule;
    if (verdict instanceof Promise) verdict.catch(() => undefined);
    return verdict;
  } catch {
    return false;
  }
}

/** Looks only at names, since a stand-in's claims need not be valid values. */
function addPaths(
  paths: Set<string>,
  entity: EntityModel,
  prefix: string,
  where: unknown,
  depth: number,
): void {
  if (typeof where !== 'object' || where === null || depth > MAX_DEPTH) return;
  for (const [name, value] of Object.entries(where as Record<string, unknown>)) {
    const relation = entity.relations.get(name);
    if (relation) {
      paths.add(prefix + name);
      const inner = relation.many
        ? QUANTIFIERS.map((it) => (value as Record<string, unknown> | null)?.[it])
        : [value];
      for (const part of inner) {
        addPaths(paths, relation.target, `${prefix}${name}.`, part, depth + 1);
      }
    } else if (entity.column.has(name)) {
      if (prefix) paths.add(prefix + name);
    } else if (CONNECTIVES.has(name)) {
      for (const part of [value].flat()) addPaths(paths, entity, prefix, part, depth + 1);
    }
  }
}
