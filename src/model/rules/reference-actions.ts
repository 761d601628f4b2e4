import { modelError } from '../build/draft';
import type { EntityModel, Reference, ReferenceAction } from '../model';
import { ownColumns } from '../own-columns';

const ACTIONS: ReferenceAction[] = ['restrict', 'cascade', 'setNull', 'setDefault', 'ignore'];

export function checkReferenceActions(entity: EntityModel): void {
  for (const reference of entity.references) {
    const problem =
      actionProblem(reference, 'onDelete') ??
      actionProblem(reference, 'onUpdate') ??
      mutualProblem(reference);
    if (problem) throw modelError(entity, reference.property, problem);
  }
}

function actionProblem(reference: Reference, option: 'onDelete' | 'onUpdate'): string | undefined {
  const { entity } = reference;
  const action = reference[option];
  if (!ACTIONS.includes(action)) return `${option} must be one of ${ACTIONS.join(', ')}.`;
  if (action === 'restrict' || action === 'ignore') return undefined;
  if (entity.appendOnly || entity.readOnly) {
    return `${option} "${action}" would change rows that are appendOnly or readOnly. Use "restrict" or "ignore".`;
  }
  const required = ownColumns(reference).find(
    (column) => !column.nullable && (action === 'setNull' || column.default === undefined),
  );
  if (action === 'cascade' || !required) return undefined;
  const remedy = action === 'setNull' ? 'Make it nullable' : 'Give it a default';
  return `${option} "${action}" has no value for ${required.property}. ${remedy}, or choose another action.`;
}

function mutualProblem({ entity, target, from, kind }: Reference): string | undefined {
  const byKey = (reference: Pick<Reference, 'from' | 'kind'>): boolean =>
    reference.kind === 'oneToOne' && reference.from.every((column) => column.isKey);
  const mutual =
    byKey({ from, kind }) &&
    target.references.some((other) => other.target === entity && byKey(other));
  return mutual
    ? `it and ${target.name} refer to each other by key. Add { inverse: true } on the parent's side.`
    : undefined;
}
