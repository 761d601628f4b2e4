import { getNamedType, OperationTypeNode, type FieldNode, type GraphQLObjectType } from 'graphql';
import type { ColumnModel, EntityModel } from '../../model/model';
import { sourcesOf } from '../../query/derived';
import type { BranchShape, Shape } from '../../session/loading/tree-loader';
import { isPlainClass } from '../../session/tracking/instances';
import type { Operation } from '../execution/operation';
import { rootSelection, subSelection, type Selected } from '../execution/selection-tree';
import { neededColumns, plainSpecOf } from '../fields/needed-columns';
import type { FieldSource } from '../schema/specs';

/** Databases limit the tables in a statement, and plan many of them slowly. */
const MAX_READS_PER_ROOT = 24;
const MAX_FIELDS = 1000;

/** A field of the response that needs no resolver. One with no column or read is `__typename`. */
export interface Member {
  readonly selected: Selected;
  readonly column?: ColumnModel;
  readonly read?: Read;
  /** The read's place among its parent's branches, or among the roots. */
  readonly slot?: number;
}

/** A field whose rows can be read before any resolver asks for them. */
export interface Read extends Shape {
  readonly selected: Selected;
  readonly members: readonly Member[];
  readonly branches: readonly (Read & BranchShape)[];
}

export interface Plan {
  readonly roots: readonly Read[];
  /** Present when the response can be built from rows alone, with no resolver, guard or getter. */
  readonly members?: readonly Member[];
}

export function sourceOf(selected: Selected): FieldSource | undefined {
  return plainSpecOf(selected)?.source;
}

export function planOf(operation: Operation): Plan {
  if (operation.operation.operation !== OperationTypeNode.QUERY) return { roots: [] };
  const planner = new SelectionPlanner(operation);
  const { members, branches } = planner.level(rootSelection(operation), true);
  return { roots: branches, members: planner.isComplete ? members : undefined };
}

/** Finds the reads that a selection needs, and whether they cover all of its fields. */
class SelectionPlanner {
  isComplete = true;
  private fieldsLeft = MAX_FIELDS;
  private readsLeft = 0;

  constructor(private readonly operation: Operation) {}

  level(fields: readonly Selected[], isRoot = false): Pick<Read, 'members' | 'branches'> {
    const members: Member[] = [];
    const branches: (Read & BranchShape)[] = [];
    this.fieldsLeft -= fields.length;
    for (const selected of fields) {
      const source = sourceOf(selected);
      if (isRoot) this.readsLeft = MAX_READS_PER_ROOT;
      if (this.fieldsLeft < 0 || selected.key === '__proto__') this.isComplete = false;
      else if (selected.field.name === '__typename') members.push({ selected });
      else if (source?.kind === 'column') members.push({ selected, column: source.column });
      else if (!source || isBatchedWithOthers(selected, fields) || this.readsLeft-- <= 0) {
        this.isComplete = false;
      } else {
        const relation = source.kind === 'relation' ? source.relation : undefined;
        const read = {
          ...this.read(selected, source.entity),
          relation,
          token: selected.nodes[0] as FieldNode,
        };
        members.push({ selected, read, slot: branches.length });
        branches.push(read as Read & BranchShape);
      }
    }
    return { members, branches };
  }

  private read(selected: Selected, entity: EntityModel): Read {
    const type = getNamedType(selected.field.type) as GraphQLObjectType;
    const { members, branches } = this.level(subSelection(this.operation, type, selected.nodes));
    if (type.isTypeOf || !isPlainClass(entity)) this.isComplete = false;
    const shown = new Set(members.flatMap(({ column }) => (column ? sourcesOf(column) : [])));
    const columns = entity.columns.filter((column) => shown.has(column));
    const instanceColumns = neededColumns(this.operation, selected, entity);
    return { selected, entity, columns, instanceColumns, members, branches };
  }
}

/**
 * Aliases of a single-row field are already loaded in one batch, so looking ahead gains nothing.
 */
function isBatchedWithOthers(selected: Selected, fields: readonly Selected[]): boolean {
  const source = sourceOf(selected);
  const isSingle = source?.kind === 'get' || (source?.kind === 'relation' && !source.relation.many);
  return isSingle && fields.some((other) => other !== selected && other.field === selected.field);
}
