import {
  Kind,
  type DocumentNode,
  type FieldNode,
  type FragmentDefinitionNode,
  type SelectionSetNode,
} from 'graphql';
import { StoreweaveError } from '../../errors/storeweave-error';

export interface DocumentShape {
  /** Leaves out introspection, whose depth graphql-js limits by a rule of its own. */
  readonly depth: number;
  readonly aliases: number;
  readonly selections: number;
  /** The work of checking that repeated fields agree. */
  readonly comparisons: number;
}

/** The selections that share one response path, which validation compares in pairs. */
interface Merged {
  readonly nodes: Set<object>;
  readonly children: Map<string, Merged>;
}

const SPREADS = '...';
const MAX_NESTING = 500;
const MAX_COMPARISONS = 200_000;

export function fragmentsOf(document: DocumentNode): Map<string, FragmentDefinitionNode> {
  const fragments = document.definitions.filter(
    (definition) => definition.kind === Kind.FRAGMENT_DEFINITION,
  );
  return new Map(fragments.map((fragment) => [fragment.name.value, fragment]));
}

/**
 * Measures a document that may not be valid, with its fragments written out. It runs before
 * validation, which takes quadratic time over repeated fields and exponential time over some
 * fragments, and gives up on such documents early.
 */
export function measureShape(document: DocumentNode, maxSelections: number): DocumentShape {
  const fragments = fragmentsOf(document);
  const reached = new Set<object>();
  const open = new Set<object>();
  const shape = { depth: 0, aliases: 0, selections: 0 };
  let comparisons = 0;

  function merge(parent: Merged, key: string, node: object, weight: number): Merged {
    const merged = parent.children.get(key) ?? newMerged();
    parent.children.set(key, merged);
    if (!merged.nodes.has(node)) comparisons += merged.nodes.size * weight;
    merged.nodes.add(node);
    if (comparisons > MAX_COMPARISONS) {
      throw tooComplex('repeats the same fields or fragments too often');
    }
    return merged;
  }

  // `depth` is -Infinity inside introspection. Validation compares fields again for each inline
  // fragment around them.
  function walk(
    set: SelectionSetNode,
    parent: Merged,
    depth: number,
    nesting: number,
    inlines: number,
  ): void {
    if (nesting > MAX_NESTING) {
      throw tooComplex(`nests selections and fragments more than ${MAX_NESTING} deep`);
    }
    for (const selection of set.selections) {
      shape.selections++;
      if (shape.selections > maxSelections) {
        throw tooComplex(
          `has more than ${maxSelections} selections (limits.maxTokens) with its fragments written out`,
        );
      }
      if (selection.kind === Kind.FIELD) {
        const name = selection.name.value;
        if (selection.alias) shape.aliases++;
        shape.depth = Math.max(shape.depth, depth);
        const merged = merge(
          parent,
          selection.alias?.value ?? name,
          selection,
          (1 + inlines) * weightOf(selection),
        );
        const below = name.startsWith('__') ? -Infinity : depth + 1;
        if (selection.selectionSet) {
          walk(selection.selectionSet, merged, below, nesting + 1, inlines);
        }
      } else if (selection.kind === Kind.INLINE_FRAGMENT) {
        comparisons += shape.selections * Math.max(0, inlines - 10);
        walk(selection.selectionSet, parent, depth, nesting + 1, inlines + 1);
      } else {
        const fragment = fragments.get(selection.name.value);
        merge(parent, SPREADS, fragment ?? selection, 2 * (1 + inlines));
        if (!fragment || open.has(fragment)) continue;
        reached.add(fragment);
        open.add(fragment);
        walk(fragment.selectionSet, parent, depth, nesting + 1, inlines);
        open.delete(fragment);
      }
    }
  }

  for (const kind of [Kind.OPERATION_DEFINITION, Kind.FRAGMENT_DEFINITION]) {
    for (const definition of document.definitions) {
      if (definition.kind !== kind || !('selectionSet' in definition) || reached.has(definition)) {
        continue;
      }
      walk(definition.selectionSet, newMerged(), 1, 0, 0);
    }
  }
  return { ...shape, comparisons };
}

function newMerged(): Merged {
  return { nodes: new Set(), children: new Map() };
}

/** Comparing two fields prints their arguments, and goes through their selections. */
function weightOf({ arguments: given = [], selectionSet }: FieldNode): number {
  const characters = (given.at(-1)?.loc?.end ?? 0) - (given[0]?.loc?.start ?? 0);
  return 1 + characters + (selectionSet?.selections.length ?? 0);
}

function tooComplex(problem: string): StoreweaveError {
  return new StoreweaveError(
    'LIMIT_EXCEEDED',
    `The document ${problem}. Ask for less in one request.`,
  );
}
