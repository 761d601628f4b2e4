import { modelError } from '../build/draft';
import type { ColumnModel, EntityModel } from '../model';
import { isConverted } from '../values/conversion';

export function checkCustomTypes(entities: readonly EntityModel[]): void {
  const firstUses = new Map<string, ColumnModel>();
  for (const column of entities.flatMap(({ columns }) => columns)) {
    if (!column.customType) continue;
    const { name } = column.customType;
    const first = firstUses.get(name) ?? column;
    firstUses.set(name, first);
    if (first.customType !== column.customType) {
      const problem = `its type and that of ${first.entity.name}.${first.property} are both called "${name}".`;
      throw modelError(
        column.entity,
        column.property,
        `${problem} Share one definition, or rename one.`,
      );
    }
  }
  // Generated link entities are never exposed, so they hold stored values and need no check.
  for (const entity of entities.filter(({ origin }) => origin === 'user')) {
    for (const { from, to } of entity.references) {
      from.forEach((column, index) => checkSameConversion(column, to[index] as ColumnModel));
    }
  }
}

/** A key is copied from one instance to another, so both must hold it in the same form. */
function checkSameConversion(column: ColumnModel, key: ColumnModel): void {
  if (column.customType === key.customType || !(isConverted(column) || isConverted(key))) return;
  const typeName = ({ customType, type }: ColumnModel): string => customType?.name ?? type;
  throw modelError(
    column.entity,
    column.property,
    `it is ${typeName(column)}, but refers to ${key.entity.name}.${key.property}, which is ${typeName(key)}. ` +
      'Give both the same type, as one of these converts its values.',
  );
}
