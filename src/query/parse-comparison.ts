import type { ColumnModel } from '../model/model';
import { and, type Filter } from './filter';
import { membersFor, OPERATORS, type OperatorName } from './operators/members';
import { operandOf, type Subject } from './operators/operator';
import {
  at,
  badInput,
  dropsUndefined,
  membersOf,
  parseJsonPath,
  unknownName,
  type Place,
} from './parse-scope';

/**
 * Returns the members that have a value. In a mutation, an undefined member or an empty object is
 * an error.
 */
export function givenMembers(place: Place, input: unknown, example: string): [string, unknown][] {
  const members = membersOf(place, input, example);
  if (dropsUndefined(place)) return members.filter(([, value]) => value !== undefined);
  if (members.length === 0) throw emptyInMutation(place);
  const missing = members.find(([, value]) => value === undefined);
  if (!missing) return members;
  const subject = place.scope.strict ? 'A mutation' : 'A rule';
  throw badInput(
    at(place, missing[0]),
    `has no value. ${subject} never drops a condition: supply it.`,
  );
}

export function emptyInMutation(place: Place): Error {
  const remedy =
    'Supply a condition and its variables, or write { all: true } when every row is meant.';
  return badInput(place, `is empty, which a mutation does not allow. ${remedy}`);
}

/** Joins the conditions that were not dropped. If all were, the result is dropped too. */
export function allOf(parts: readonly (Filter | undefined)[]): Filter | undefined {
  const kept = parts.filter((part) => part !== undefined);
  return kept.length === 0 ? undefined : and(kept);
}

/** Reads `{ gt: 1, lt: 5 }`. */
export function parseComparison(
  place: Place,
  column: ColumnModel,
  input: unknown,
): Filter | undefined {
  const members = new Map(
    givenMembers(place, input, input === null ? '{ isNull: true }' : '{ eq: value }'),
  );
  const known: readonly string[] = membersFor(column, members.has('path'));
  for (const name of members.keys()) {
    if (known.includes(name)) continue;
    const needsPath = membersFor(column, true).some((other) => other === name);
    throw needsPath
      ? badInput(at(place, name), 'needs a path beside it.')
      : unknownName(place, name, 'operator', known);
  }
  const subject: Subject = {
    column,
    path: members.has('path') ? parseJsonPath(at(place, 'path'), members.get('path')) : undefined,
    ignoreCase:
      operandOf(
        at(place, 'ignoreCase'),
        { type: 'boolean' },
        members.get('ignoreCase') ?? false,
      ) === true,
  };
  members.delete('path');
  members.delete('ignoreCase');
  if (members.size === 0 && place.scope.strict) throw emptyInMutation(place);
  const conditions = [...members].map(([name, operand]) =>
    OPERATORS[name as OperatorName].parse(at(place, name), subject, operand),
  );
  return allOf(conditions);
}
