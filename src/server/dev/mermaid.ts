import type { ColumnModel, EntityModel, Model } from '../../model/model';

/**
 * The entities, their stores and their references as a Mermaid diagram. A dotted line crosses
 * stores.
 */
export function mermaidDiagram({ entities }: Model): string {
  const tables = entities.flatMap((entity) => [
    `  ${entity.name}["${entity.name} (${entity.store})"] {`,
    ...entity.columns.map(
      (column) => `    ${[typeLabel(column), column.property, keyLabel(column)].join(' ').trim()}`,
    ),
    '  }',
  ]);
  return ['erDiagram', ...tables, ...entities.flatMap(referenceLines)].join('\n');
}

export function typeLabel({ type, array }: ColumnModel): string {
  return array ? `${type}[]` : type;
}

export function keyLabel(column: ColumnModel): string {
  const refers = column.entity.references.some(({ from }) => from.includes(column));
  return [column.isKey && 'PK', refers && 'FK'].filter(Boolean).join(', ');
}

function referenceLines(entity: EntityModel): string[] {
  return entity.references.map(({ target, from, kind }) => {
    const parent = from.some(({ nullable }) => nullable) ? '|o' : '||';
    const line = target.store === entity.store ? '--' : '..';
    const label = from.map(({ property }) => property).join(', ');
    return `  ${target.name} ${parent}${line}${kind === 'oneToOne' ? 'o|' : 'o{'} ${entity.name} : "${label}"`;
  });
}
