import { StoreweaveError } from '../../errors/storeweave-error';

export const ROW_BUDGET = Symbol('rowBudget');

/** Counts the rows that lists put into one answer, which nested lists multiply beyond any estimate. */
export class RowBudget {
  private used = 0;

  constructor(private readonly max = Infinity) {}

  static of(context: object): RowBudget {
    return (context as { [ROW_BUDGET]?: RowBudget })[ROW_BUDGET] ?? new RowBudget();
  }

  /** Past the limit, lists come out empty so that the answer stops growing. `assertKept` then refuses it, once. */
  take<Item>(rows: Item[]): Item[] {
    this.used += rows.length;
    return this.used > this.max ? [] : rows;
  }

  assertKept(): void {
    if (this.used <= this.max) return;
    const message = `The answer would hold more than ${this.max} rows (limits.maxAnswerRows). Give its lists a limit.`;
    throw new StoreweaveError('LIMIT_EXCEEDED', message);
  }
}
