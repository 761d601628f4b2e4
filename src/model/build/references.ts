import type { ColumnModel, DirectRelation, Reference } from '../model';
import { lowerFirst } from '../names';
import type { FieldOptions, ManyToOneOptions } from '../options';
import { sameColumns } from '../values/identity';
import { fieldMetadata, type EntityDraft } from './draft';

export interface ReferenceEnds {
  readonly child: EntityDraft;
  readonly from: readonly ColumnModel[];
  readonly parent: EntityDraft;
}

type Named = { readonly kind: 'manyToOne' | 'oneToOne'; readonly property: string };

/**
 * Builds the owning side of a relation. The first relation on a set of columns is also registered
 * as the entity's reference.
 */
export function addReference(
  ends: ReferenceEnds,
  named: Named,
  options: Partial<ManyToOneOptions>,
): Reference {
  const { child, from, parent } = ends;
  const reference: Reference = {
    ...named,
    ...fieldMetadata(options),
    entity: child,
    target: parent,
    many: false,
    owning: true,
    from,
    to: parent.key,
    onDelete: options.onDelete ?? 'restrict',
    onUpdate: options.onUpdate ?? (options.onDelete === 'ignore' ? 'ignore' : 'restrict'),
    get reference() {
      return first ?? reference;
    },
  };
  const first = findReference(ends);
  if (!first) {
    child.references.push(reference);
    parent.referrers.push(reference);
  }
  return reference;
}

function findReference({ child, from, parent }: ReferenceEnds): Reference | undefined {
  return child.references.find(
    (reference) => reference.target === parent && sameColumns(reference.from, from),
  );
}

/**
 * Finds the reference on these columns, or adds a hidden one if only the inverse side is declared.
 */
export function referenceFor(ends: ReferenceEnds): Reference {
  const named: Named = { kind: 'manyToOne', property: lowerFirst(ends.parent.name) };
  return findReference(ends) ?? addReference(ends, named, { hidden: true });
}

export function inverseOf(
  reference: Reference,
  kind: 'oneToMany' | 'oneToOne',
  property: string,
  options: FieldOptions,
): DirectRelation {
  const { entity: child, target: parent, from, to } = reference;
  return {
    kind,
    property,
    ...fieldMetadata(options),
    entity: parent,
    target: child,
    many: kind === 'oneToMany',
    from: to,
    to: from,
    owning: false,
    reference,
  };
}
