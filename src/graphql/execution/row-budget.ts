import { Kind, type FieldNode, type GraphQLResolveInfo, type SelectionSetNode } from 'graphql';
import { StoreweaveError } from '../../errors/storeweave-error';

export const ROW_BUDGET = Symbol('rowBudget');

/** Counts the rows that lists put into one answer, which nested lists multiply beyond any estimate. */
export class RowBudget {
  private used = 0;

  constructor(private readonly max = Infinity) {}

  static of(context: object): RowBudget {
    return (context as { [ROW_BUDGET]?: RowBudget })[ROW_BUDGET] ?? new RowBudget();
  }

  get isSpent(): boolean {
    return this.used > this.max;
  }

  /** Past the limit, lists come out empty so that the answer stops growing. `assertKept` then refuses it, once. */
  take<Item>(rows: Item[], info?: GraphQLResolveInfo): Item[] {
    this.used += rows.length * (info ? weightOfRow(info) : 1);
    return this.isSpent ? [] : rows;
  }

  spend(rows: number): void {
    this.used += rows;
    this.assertKept();
  }

  assertKept(): void {
    if (!this.isSpent) return;
    const message = `The answer would hold more than ${this.max} rows (limits.maxAnswerRows). Give its lists a limit.`;
    throw new StoreweaveError('LIMIT_EXCEEDED', message);
  }
}

const COLUMNS_PER_ROW = 20;
const weights = new WeakMap<FieldNode, number>();

/** A row costs memory for each relation below it, and for its columns when aliases make them many. */
export function weightOfRow({ fieldNodes, fragments }: Pick<GraphQLResolveInfo, 'fieldNodes' | 'fragments'>): number {
  const weigh = (set: SelectionSetNode | undefined): number =>
    (set?.selections ?? []).reduce((sum, node) => {
      if (node.kind === Kind.FRAGMENT_SPREAD) return sum + weigh(fragments[node.name.value]?.selectionSet);
      if (node.kind === Kind.INLINE_FRAGMENT) return sum + weigh(node.selectionSet);
      return sum + (node.selectionSet ? 1 + weigh(node.selectionSet) : 1 / COLUMNS_PER_ROW);
    }, 0);
  let weight = 1;
  for (const node of fieldNodes) {
    if (!weights.has(node)) weights.set(node, weigh(node.selectionSet));
    weight += weights.get(node) as number;
  }
  return Math.floor(weight);
}
