import { didYouMean } from '../errors/did-you-mean';
import { StoreweaveError } from '../errors/storeweave-error';
import type { ColumnModel, DirectRelation, EntityModel } from '../model/model';
import { tryCoerce } from '../model/values/coerce';
import { sourcesOf, type JsonPath } from './derived';
import { EVERYTHING, type Filter } from './filter';
import { DEFAULT_DATA_LIMITS } from './limits';

/** Who is asking, and for what kind of operation. */
export interface ParseScope {
  /** The rows that the caller may see. Through a relation, the others act as absent. */
  visible(entity: EntityModel): Filter;
  /** Throws when the caller may not filter or sort by the column. */
  assertReadable(column: ColumnModel): void;
  /** For a mutation's `where`: whatever would be dropped from a query is an error. */
  readonly strict: boolean;
  /**
   * For an access rule: an undefined condition is an error, as with `strict`, but a relation's `{}`
   * and a negated `or: []` are allowed.
   */
  readonly needsValues?: boolean;
  /**
   * Operands are in their stored form, as in a file, even where a custom type converts its values.
   */
  readonly storedValues?: boolean;
  readonly maxDepth: number;
}

export const trustedScope: ParseScope = {
  visible: () => EVERYTHING,
  assertReadable: () => undefined,
  strict: false,
  maxDepth: DEFAULT_DATA_LIMITS.maxFilterDepth,
};

/** A position in a `where` or `orderBy` object. */
export interface Place {
  readonly scope: ParseScope;
  readonly entity: EntityModel;
  /** The path as error messages show it, such as `where.album.title`. */
  readonly path: string;
  readonly depth: number;
  readonly field?: string;
}

const LONGEST_SHOWN_NAME = 100;
const MAX_PATH_STEPS = 30;

/** Whether a condition whose value is undefined is dropped instead of rejected. */
export function dropsUndefined({ scope }: Place): boolean {
  return !scope.strict && !scope.needsValues;
}

export function at(place: Place, name: string, field = place.field): Place {
  return { ...place, path: `${place.path}.${name}`, field };
}

export function deeper(place: Place, entity = place.entity): Place {
  const { maxDepth } = place.scope;
  if (place.depth < maxDepth) return { ...place, entity, depth: place.depth + 1 };
  const message = `${place.path} is nested more than ${maxDepth} levels deep. Flatten it, or raise limits.maxFilterDepth.`;
  throw new StoreweaveError('LIMIT_EXCEEDED', message, { entity: place.entity.name });
}

export function badInput({ entity, path, field }: Place, problem: string): StoreweaveError {
  const subject = field === undefined ? entity.name : `${entity.name}.${field}`;
  const details = field === undefined ? { entity: entity.name } : { entity: entity.name, field };
  return new StoreweaveError('BAD_USER_INPUT', `${subject}: ${path} ${problem}`, details);
}

export function unknownName(
  place: Place,
  name: string,
  kind: string,
  known: readonly string[],
): StoreweaveError {
  const hint = didYouMean(name, known) || ` It takes ${known.join(', ')}.`;
  return badInput(
    place,
    `has no ${kind} ${JSON.stringify(name.slice(0, LONGEST_SHOWN_NAME))}.${hint}`,
  );
}

export function propertiesOf(entity: EntityModel): string[] {
  const members = [...entity.column.values(), ...entity.relations.values()];
  return members.filter((member) => !member.hidden).map((member) => member.property);
}

/**
 * The own members of a plain object. An instance of a class is refused, as it would pass for an
 * empty filter.
 */
export function membersOf(place: Place, input: unknown, example: string): [string, unknown][] {
  const prototype: unknown =
    typeof input === 'object' && input !== null ? Object.getPrototypeOf(input) : undefined;
  const isPlain =
    prototype === null || (prototype !== undefined && Object.getPrototypeOf(prototype) === null);
  if (!isPlain) throw badInput(place, `must be an object such as ${example}.`);
  return Object.entries(input as object);
}

export function listOf(place: Place, input: unknown): unknown[] {
  if (!Array.isArray(input)) throw badInput(place, 'must be a list.');
  return Array.from(input as unknown[]);
}

export function assertUsable({ scope }: Place, column: ColumnModel): void {
  scope.assertReadable(column);
  if (column.derived) for (const source of sourcesOf(column)) scope.assertReadable(source);
}

/** Following a relation reveals the columns that it joins by. */
export function assertJoinable(scope: ParseScope, { from, to }: DirectRelation): void {
  for (const column of [...from, ...to]) scope.assertReadable(column);
}

export function parseJsonPath(place: Place, input: unknown): JsonPath {
  const steps = listOf(place, input);
  const isStep = (step: unknown): boolean =>
    typeof step === 'number'
      ? step >= 0 && tryCoerce({ type: 'int' }, step) !== undefined
      : typeof tryCoerce({ type: 'string' }, step) === 'string';
  if (steps.length <= MAX_PATH_STEPS && steps.every(isStep)) return steps as JsonPath;
  throw badInput(
    place,
    `must list at most ${MAX_PATH_STEPS} keys (strings) and positions (integers from 0).`,
  );
}
