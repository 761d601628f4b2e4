import type { Logger } from '../../errors/logger';
import { hasCode, StoreweaveError } from '../../errors/storeweave-error';
import type { AccessContext, AccessRule } from '../../model/access';
import type { ColumnModel, EntityModel } from '../../model/model';
import { tryCoerce } from '../../model/values/coerce';
import { sourcesOf } from '../../query/derived';
import {
  and,
  EVERYTHING,
  isEverything,
  isNothing,
  NOTHING,
  or,
  type Filter,
} from '../../query/filter';
import type { ParseScope } from '../../query/parse-where';
import { ruleFilter } from './rule-filters';

export type Action = 'read' | 'create' | 'update' | 'delete';

export interface ColumnRule {
  readonly column: ColumnModel;
  readonly filter: Filter;
}

/**
 * Everything that one caller may do, as filters. No other code applies an access rule or the
 * caller's tenant.
 */
export class Policy {
  private readonly rules: Partial<Record<Action, Map<EntityModel, Filter>>> = {};
  private readonly columnRules: Partial<Record<'read' | 'write', Map<EntityModel, ColumnRule[]>>> =
    {};

  constructor(
    readonly context: AccessContext,
    /** Trusted code skips the rules, and is confined to a tenant only when it names one. */
    readonly trusted: boolean,
    private readonly maxDepth: number,
    private readonly logger: Logger,
  ) {}

  /** The rows that the action is allowed on. */
  allowed(entity: EntityModel, action: Action): Filter {
    this.rules[action] ??= new Map<EntityModel, Filter>();
    const known = this.rules[action];
    let filter = known.get(entity);
    if (!filter) {
      filter = this.entityRule(entity, action);
      known.set(entity, filter);
    }
    return filter;
  }

  /** Like `allowed`, but an action that is allowed on no row at all is refused. */
  require(entity: EntityModel, action: Action): Filter {
    if (action !== 'read' && (entity.readOnly || (entity.appendOnly && action !== 'create'))) {
      const why = entity.readOnly
        ? 'is read-only'
        : 'is append-only: its rows are never updated or deleted';
      throw new StoreweaveError('FORBIDDEN', `${entity.name} ${why}.`, { entity: entity.name });
    }
    const filter = this.allowed(entity, action);
    if (isNothing(filter)) throw this.denial(entity, action);
    return filter;
  }

  /** The rows that exist as far as this caller can tell. */
  visible(entity: EntityModel, withDeleted?: boolean | null): Filter {
    const readable = this.allowed(entity, 'read');
    return withDeleted || !entity.roles.deletedAt ? readable : and([readable, notDeleted(entity)]);
  }

  /** For parsing the caller's own filters and orders. */
  scope(strict = false): ParseScope {
    return {
      strict,
      maxDepth: this.maxDepth,
      visible: (entity) => this.visible(entity),
      assertReadable: (column) => this.assertReadable(column),
    };
  }

  /** The columns, computed ones included, that are restricted further than their rows. */
  restricted(entity: EntityModel, action: 'read' | 'write'): readonly ColumnRule[] {
    if (this.trusted || !hasColumnRules(entity)) return NO_RULES;
    this.columnRules[action] ??= new Map<EntityModel, ColumnRule[]>();
    const known = this.columnRules[action];
    let rules = known.get(entity);
    if (!rules) {
      rules = this.columnRulesOf(entity, action);
      known.set(entity, rules);
    }
    return rules;
  }

  /** The rows in which all these columns may be read. */
  readableIn(columns: readonly ColumnModel[]): Filter {
    const rules = this.restricted((columns[0] as ColumnModel).entity, 'read');
    if (rules.length === 0) return EVERYTHING;
    const sources = columns.flatMap(sourcesOf);
    return and(rules.filter(({ column }) => sources.includes(column)).map(({ filter }) => filter));
  }

  /**
   * A filter, order or aggregate looks at every row, so it needs a column that is readable in all
   * of them.
   */
  assertReadable(column: ColumnModel): void {
    if (!isEverything(this.readableIn([column]))) throw this.denial(column.entity, 'read', column);
  }

  /** The caller's tenant as this entity stores it, or `undefined` when there is none. */
  tenantFor({ roles }: EntityModel): unknown {
    const { tenant } = this.context;
    if (!roles.tenant || tenant === null || tenant === '') return undefined;
    const { type } = roles.tenant;
    const isDigits = typeof tenant !== type && /^-?\d+$/.test(String(tenant));
    const given =
      type === 'int' && isDigits
        ? Number(tenant)
        : type === 'string' && isDigits
          ? String(tenant)
          : tenant;
    return tryCoerce(roles.tenant, given);
  }

  denial(entity: EntityModel, action: Action | 'write', column?: ColumnModel): StoreweaveError {
    const where = { entity: entity.name, ...(column && { field: column.property }) };
    const what = `${action} ${column ? `${entity.name}.${column.property}` : `this ${entity.name}`}`;
    if (!this.trusted && !this.context.user) {
      return new StoreweaveError('UNAUTHENTICATED', `Sign in to ${what}.`, where);
    }
    const why = isNothing(this.tenantRule(entity))
      ? ': it belongs to a tenant, and the request names no valid one'
      : '';
    return new StoreweaveError('FORBIDDEN', `You may not ${what}${why}.`, where);
  }

  private entityRule(entity: EntityModel, action: Action): Filter {
    const { access } = entity;
    const tenant = this.tenantRule(entity);
    if (this.trusted || typeof access !== 'object' || isNothing(tenant)) return tenant;
    return and([
      tenant,
      this.filterOf(entity, access[action] ?? (action === 'read' ? false : access.write)),
    ]);
  }

  private tenantRule(entity: EntityModel): Filter {
    const column = entity.roles.tenant;
    if (!column || (this.trusted && this.context.tenant === null)) return EVERYTHING;
    const value = this.tenantFor(entity);
    return value === undefined ? NOTHING : { kind: 'compare', column, operator: 'eq', value };
  }

  private columnRulesOf(entity: EntityModel, action: 'read' | 'write'): ColumnRule[] {
    const own = new Map<ColumnModel, Filter>();
    for (const column of entity.columns) {
      if (column.access) own.set(column, this.filterOf(entity, column.access[action]));
    }
    return [...entity.column.values()]
      .map((column) => ({
        column,
        filter: and(sourcesOf(column).map((source) => own.get(source) ?? EVERYTHING)),
      }))
      .filter(({ filter }) => !isEverything(filter));
  }

  private filterOf(entity: EntityModel, rule: AccessRule | undefined): Filter {
    const verdict: unknown = typeof rule === 'function' ? rule(this.context) : rule;
    if (verdict === true) return EVERYTHING;
    return verdict ? this.parseRule(entity, verdict) : NOTHING;
  }

  /**
   * An invalid filter, as when a claim is missing, denies access. In an `or`, only its own branch
   * does.
   */
  private parseRule(entity: EntityModel, where: { or?: unknown }): Filter {
    if (Array.isArray(where.or) && Object.keys(where).length === 1) {
      return or(
        where.or.map((branch: object | undefined) =>
          branch ? this.parseRule(entity, branch) : NOTHING,
        ),
      );
    }
    const visible = (related: EntityModel): Filter =>
      and([this.tenantRule(related), notDeleted(related)]);
    try {
      return ruleFilter(entity, where, visible);
    } catch (error) {
      if (!hasCode(error, 'BAD_USER_INPUT')) throw error;
      this.logger[this.context.user ? 'warn' : 'debug'](
        { entity: entity.name },
        `An access rule denied, as its filter is not valid. ${error.message}`,
      );
      return NOTHING;
    }
  }
}

export function notDeleted({ roles }: EntityModel): Filter {
  return roles.deletedAt ? { kind: 'null', column: roles.deletedAt } : EVERYTHING;
}

const NO_RULES: readonly ColumnRule[] = [];
const withColumnRules = new WeakMap<EntityModel, boolean>();

export function hasColumnRules(entity: EntityModel): boolean {
  let has = withColumnRules.get(entity);
  if (has === undefined) {
    has = entity.columns.some((column) => column.access);
    withColumnRules.set(entity, has);
  }
  return has;
}
