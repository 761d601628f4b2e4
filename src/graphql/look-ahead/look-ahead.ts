import { getArgumentValues, type FieldNode, type GraphQLResolveInfo } from 'graphql';
import { pick } from '../../model/values/identity';
import type { TreeRow } from '../../query/tree/tree';
import type { TreeLoader, TreeRequest } from '../../session/loading/tree-loader';
import type { ResponseBudget } from '../execution/response-budget';
import type { Operation } from '../execution/operation';
import { keyColumns } from '../schema/exposure';
import { sourceOf, type Read } from './plan';
import type { ReadyPlan } from './plans';

export const LOOK_AHEAD = Symbol('lookAhead');

const DEFAULT_MAX_ROWS = 100_000;
const NO_ARGUMENTS = {};

/**
 * Reads everything that a root field selects before the resolvers ask for it. It handles only
 * success: after an error it returns `undefined`, so that the resolvers run as usual and report the
 * error at the right path.
 */
export class LookAhead {
  private readonly maxRows: number;

  constructor(
    private readonly plan: ReadyPlan,
    private readonly operation: Operation,
    private readonly trees: TreeLoader,
    private readonly budget: ResponseBudget,
  ) {
    this.maxRows = budget.rowsLeft === Infinity ? DEFAULT_MAX_ROWS : budget.rowsLeft;
  }

  static of(context: object): LookAhead | undefined {
    return (context as { [LOOK_AHEAD]?: LookAhead })[LOOK_AHEAD];
  }

  get canRespond(): boolean {
    try {
      return (
        this.plan.render !== undefined && this.plan.roots.every((root) => this.trees.isOpen(root))
      );
    } catch {
      return false;
    }
  }

  /**
   * Builds the response's `data` straight from the rows. It throws if the response budget runs out,
   * since the resolvers would exhaust it too.
   */
  async respond(): Promise<Record<string, unknown> | undefined> {
    const { roots, render } = this.plan;
    const { budget } = this;
    try {
      const read = async (root: Read): Promise<TreeRow[]> => this.trees.rows(this.requestOf(root));
      const related =
        roots.length === 1
          ? [await this.trees.rows(this.requestOf(roots[0] as Read))]
          : await Promise.all(roots.map(read));
      const data = render?.({ row: {}, related }, budget);
      if (data) budget.admit(data);
      return data;
    } catch {
      budget.assertWithinLimits();
      budget.restart();
      return undefined;
    }
  }

  /** Loads a root field's entities with their related rows, for the resolvers to use. */
  instances({ path }: GraphQLResolveInfo): Promise<object[] | undefined> | undefined {
    const root = path.prev
      ? undefined
      : this.plan.roots.find(({ selected }) => selected.key === path.key);
    if (!root?.branches.length) return undefined;
    const read = async (): Promise<object[]> => this.trees.instances(this.requestOf(root));
    return read().catch(() => undefined);
  }

  private requestOf(root: Read): TreeRequest<Read> {
    const args = this.argumentsOf(root);
    const isGet = sourceOf(root.selected)?.kind === 'get';
    const own = isGet ? { withDeleted: args.withDeleted === true } : args;
    return {
      shape: root,
      key: isGet ? pick(keyColumns(root.entity), args) : undefined,
      optionsOf: (read) => (read === root ? own : this.argumentsOf(read)),
      maxRows: this.maxRows,
    };
  }

  /** Generated arguments have no defaults, so a field written without arguments has none. */
  private argumentsOf({ selected: { field, nodes } }: Read): Record<string, unknown> {
    const node = nodes[0] as FieldNode;
    return node.arguments?.length
      ? getArgumentValues(field, node, this.operation.variableValues)
      : NO_ARGUMENTS;
  }
}
