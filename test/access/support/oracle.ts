// Who may see what, written from the manual. It imports nothing, so that it cannot share a mistake
// with the product.

export type Kind = 'Folder' | 'Doc' | 'Grant';
export type Row = Record<string, any>;
export type Where = Record<string, any>;
/** Every stored row at one moment. A document's `pinIds` are its links. */
export type World = Record<Kind, Row[]>;

export interface Caller {
  readonly user: { sub?: string; roles: string[] } | null;
  readonly tenant: string | null;
}

/** Stands for the caller's `sub` in a rule. */
export const ME = '$me';
export const ROLE = 'hr';

/** One verdict for callers with the role, and one for all others. */
export interface Rule {
  readonly withRole: Where | boolean;
  readonly without: Where | boolean;
}

export interface Setup {
  /** By entity, or by `Entity.column`. */
  readonly rules: Record<string, Rule>;
  /** The members that have `@Authorized`. */
  readonly authorized: readonly string[];
}

interface Relation {
  readonly target: Kind;
  readonly many: boolean;
  readonly joins: (row: Row, other: Row) => boolean;
}

export const RELATIONS: Record<Kind, Record<string, Relation>> = {
  Folder: {
    docs: { target: 'Doc', many: true, joins: (folder, doc) => doc.folderId === folder.id },
    shelved: { target: 'Doc', many: true, joins: (folder, doc) => doc.shelfId === folder.id },
    pinned: { target: 'Doc', many: true, joins: (folder, doc) => doc.pinIds.includes(folder.id) },
    grants: { target: 'Grant', many: true, joins: (folder, grant) => grant.folderId === folder.id },
  },
  Doc: {
    folder: { target: 'Folder', many: false, joins: (doc, folder) => doc.folderId === folder.id },
    shelf: { target: 'Folder', many: false, joins: (doc, folder) => doc.shelfId === folder.id },
    pins: { target: 'Folder', many: true, joins: (doc, folder) => doc.pinIds.includes(folder.id) },
    grants: { target: 'Grant', many: true, joins: (doc, grant) => grant.docId === doc.id },
  },
  Grant: {
    folder: {
      target: 'Folder',
      many: false,
      joins: (grant, folder) => grant.folderId === folder.id,
    },
    doc: { target: 'Doc', many: false, joins: (grant, doc) => grant.docId === doc.id },
  },
};

const FILING = ['Doc.folder', 'Folder.docs', 'Doc.folderId'];

/** For each member that can have `@Authorized`, all that would show its data. */
export const SHOWN_BY: Record<string, string[]> = {
  'Doc.salary': ['Doc.salary', 'Doc.annual'],
  'Doc.meta': ['Doc.meta', 'Doc.code'],
  'Folder.id': ['Folder.id', 'Doc.folderId', 'Doc.shelfId', 'Grant.folderId'],
  'Doc.folder': FILING,
  'Folder.docs': FILING,
  'Doc.folderId': FILING,
  'Doc.pins': ['Doc.pins', 'Folder.pinned'],
};

/** The column rule that decides on each member. */
const RULED_BY: Record<string, string> = {
  'Doc.secret': 'Doc.secret',
  'Doc.twice': 'Doc.secret',
  'Doc.shelfId': 'Doc.shelfId',
  'Doc.shelf': 'Doc.shelfId',
  'Folder.shelved': 'Doc.shelfId',
};

export function valueOf(row: Row, column: string): any {
  if (column === 'annual') return row.salary * 12;
  if (column === 'twice') return row.secret * 2;
  return column === 'code' ? row.meta.code : row[column];
}

/** What a rule returns for a caller. */
export function verdictOf(rule: Rule, { user }: Pick<Caller, 'user'>): Where | boolean {
  const fill = (part: any): any => {
    if (part === ME) return user?.sub;
    if (Array.isArray(part)) return part.map(fill);
    if (typeof part !== 'object' || part === null) return part;
    return Object.fromEntries(Object.entries(part).map(([name, value]) => [name, fill(value)]));
  };
  return fill(user?.roles.includes(ROLE) ? rule.withRole : rule.without);
}

/** `undefined` is no condition at all. */
type Truth = boolean | undefined;
type Follow = (kind: Kind, row: Row, relation: string) => Row[];

function allOf(parts: Truth[]): Truth {
  return parts.every((part) => part === undefined) ? undefined : !parts.includes(false);
}

function anyOf(parts: Truth[]): Truth {
  return parts.length > 0 && parts.every((part) => part === undefined)
    ? undefined
    : parts.includes(true);
}

function compares(value: any, conditions: Where): Truth {
  const tests = Object.entries(conditions).map(([operator, operand]) => {
    if (operator === 'eq') return value === operand;
    if (operator === 'neq') return value !== operand;
    if (operator === 'in') return operand.includes(value);
    if (operator === 'isNull') return (value === null) === operand;
    if (operator === 'gt') return value !== null && value > operand;
    throw new Error(`The oracle has no operator ${operator}.`);
  });
  return allOf(tests);
}

/** Whether a filter has members, and yet no condition among them. */
export function isHollow(kind: Kind, where: Where): boolean {
  return Object.keys(where).length > 0 && truthOf(kind, {}, where, () => []) === undefined;
}

function truthOf(kind: Kind, row: Row, where: Where, follow: Follow): Truth {
  const parts = Object.entries(where).map(([name, part]): Truth => {
    if (name === 'and') return allOf(part.map((each: Where) => truthOf(kind, row, each, follow)));
    if (name === 'or') return anyOf(part.map((each: Where) => truthOf(kind, row, each, follow)));
    if (name === 'not') {
      const inner = truthOf(kind, row, part, follow);
      return inner === undefined ? undefined : !inner;
    }
    const relation = RELATIONS[kind][name];
    if (!relation) return compares('name' in row ? valueOf(row, name) : null, part);
    const others = follow(kind, row, name);
    const quantified = (quantifier: string, inner: Where): Truth => {
      if (quantifier === 'count') return compares(others.length, inner);
      if (isHollow(relation.target, inner)) return undefined;
      const passed = others.map((other) => truthOf(relation.target, other, inner, follow) ?? true);
      if (quantifier === 'every') return !passed.includes(false);
      return passed.includes(true) === (quantifier === 'some');
    };
    if (relation.many) {
      return allOf(Object.entries<Where>(part).map((entry) => quantified(...entry)));
    }
    return part === null ? others.length === 0 : quantified('some', part);
  });
  return allOf(parts);
}

function lacksClaim(part: unknown): boolean {
  return (
    part === undefined ||
    (typeof part === 'object' && part !== null && Object.values(part).some(lacksClaim))
  );
}

/**
 * Whether a rule has a part that a query would drop. Only a related row may be asked for with no
 * condition.
 */
function hasGap(kind: Kind, where: Where): boolean {
  const inTarget = (target: Kind, inner: Where | null) =>
    inner !== null && Object.keys(inner).length > 0 && hasGap(target, inner);
  const gaps = Object.entries(where).map(([name, part]) => {
    if (name === 'not') return hasGap(kind, part);
    if (name === 'and' && part.length === 0) return true;
    if (name === 'and' || name === 'or') return part.some((each: Where) => hasGap(kind, each));
    const relation = RELATIONS[kind][name];
    if (!relation?.many) return relation !== undefined && inTarget(relation.target, part);
    return Object.entries<Where>(part).some(
      ([by, inner]) => by !== 'count' && inTarget(relation.target, inner),
    );
  });
  return gaps.length === 0 || gaps.includes(true);
}

/** One caller's view of one moment. */
export class Sight {
  constructor(
    private readonly setup: Setup,
    readonly world: World,
    readonly caller: Caller,
  ) {}

  in(world: World): Sight {
    return new Sight(this.setup, world, this.caller);
  }

  /** Soft-deleted rows count as readable, as they do with `withDeleted`. */
  mayRead(kind: Kind, row: Row): boolean {
    return this.isInTenant(kind, row) && this.allows(kind, kind, row);
  }

  sees(kind: Kind, row: Row | undefined): boolean {
    return row !== undefined && !row.deletedAt && this.mayRead(kind, row);
  }

  rows(kind: Kind): Row[] {
    return this.world[kind].filter((row) => this.sees(kind, row));
  }

  /**
   * By the column rules alone. `member` may be a relation that joins by a ruled column of this
   * document.
   */
  mayReadIn(member: string, doc: Row): boolean {
    const ruled = RULED_BY[member];
    return !ruled || this.allows(ruled, 'Doc', doc);
  }

  /** Whether a column rule might keep the caller from filtering by this member. */
  isRuled(member: string): boolean {
    const ruled = RULED_BY[member];
    return ruled !== undefined && verdictOf(this.setup.rules[ruled]!, this.caller) !== true;
  }

  /** Whether the caller's rule may amount to no rows at all, which is refused outright. */
  mayBeShutOut(kind: Kind): boolean {
    if (kind !== 'Grant' && this.caller.tenant === null) return true;
    const isOpen = verdictOf(this.setup.rules[kind]!, this.caller) === true;
    return !isOpen && !this.world[kind].some((row) => this.mayRead(kind, row));
  }

  /**
   * A member with `@Authorized` of its own is in nobody's filters, orders, aggregates or groups.
   */
  isMarked(member: string): boolean {
    return this.setup.authorized.includes(member);
  }

  isGuarded(member: string): boolean {
    if (this.caller.user?.roles.includes(ROLE)) return false;
    const { authorized } = this.setup;
    // A relation shows its reference column only as the key at its far end, which may have that
    // guard itself.
    const counted = authorized.filter(
      (it) => it !== 'Doc.folderId' || !authorized.includes('Folder.id'),
    );
    return counted.some((it) => SHOWN_BY[it]!.includes(member));
  }

  /** The related rows as a query shows them. */
  related(kind: Kind, row: Row, name: string): Row[] {
    const { target, joins } = RELATIONS[kind][name]!;
    const others = this.rows(target).filter((other) => joins(row, other));
    return name === 'shelved'
      ? others.filter((doc) => this.mayReadIn('Folder.shelved', doc))
      : others;
  }

  matches(kind: Kind, row: Row, where: Where): boolean {
    return truthOf(kind, row, where, (...step) => this.related(...step)) ?? true;
  }

  private isInTenant(kind: Kind, row: Row): boolean {
    return kind === 'Grant' || row.org === this.caller.tenant;
  }

  private allows(ruleName: string, kind: Kind, row: Row): boolean {
    const verdict = verdictOf(this.setup.rules[ruleName]!, this.caller);
    if (typeof verdict === 'boolean') return verdict;
    // A rule sees related rows whatever their own rules say, within the tenant and without
    // soft-deleted ones.
    const follow: Follow = (from, own, name) => {
      const { target, joins } = RELATIONS[from][name]!;
      return this.world[target].filter(
        (it) => joins(own, it) && !it.deletedAt && this.isInTenant(target, it),
      );
    };
    const branch = (where: Where): Truth => {
      if (where.or && Object.keys(where).length === 1) return anyOf(where.or.map(branch));
      return lacksClaim(where) || hasGap(kind, where) ? false : truthOf(kind, row, where, follow);
    };
    return branch(verdict) ?? false;
  }
}

export interface Event {
  readonly kind: 'CREATED' | 'UPDATED' | 'DELETED';
  readonly row: Row;
  /** The moment that the row is from. */
  readonly sight: Sight;
}

/** What one unit of work is to a subscriber. `where` names the document's own columns only. */
export function eventsBetween(earlier: Sight, later: Sight, where: Where): Event[] {
  const ids = new Set([...earlier.world.Doc, ...later.world.Doc].map(({ id }) => id));
  const stored = (doc?: Row) => JSON.stringify(doc && { ...doc, pinIds: undefined });
  return [...ids].flatMap((id): Event[] => {
    const before = earlier.world.Doc.find((doc) => doc.id === id);
    const after = later.world.Doc.find((doc) => doc.id === id);
    const wasSeen = earlier.sees('Doc', before);
    const isSeen = later.sees('Doc', after);
    const isWanted =
      (wasSeen && earlier.matches('Doc', before!, where)) ||
      (isSeen && later.matches('Doc', after!, where));
    if (!isWanted || stored(before) === stored(after)) return [];
    const kind = isSeen ? (wasSeen ? 'UPDATED' : 'CREATED') : 'DELETED';
    return [
      after && later.mayRead('Doc', after)
        ? { kind, row: after, sight: later }
        : { kind, row: before!, sight: earlier },
    ];
  });
}
