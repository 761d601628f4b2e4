// Random edits to a design. Each also does to the rows what the documentation promises.
import { seededRandom } from '../../support/seeded-random';
import type { StoreKind } from '../../support/stores';
import { range } from '../project';
import {
  allColumns,
  breaksRules,
  convert,
  entityById,
  isIndexable,
  RETYPES,
  samplesOf,
  TYPES,
} from './design';
import type { Column, Design, Entity, TypeName } from './design';

// There are few names, so that later edits reuse those that earlier ones gave up.
const ENTITY_NAMES = ['Album', 'Book', 'BookCase', 'Group', 'Tag', 'Volume', 'Zone'];
const COLUMN_NAMES = [
  'amount',
  'code',
  'label',
  'madeAt',
  'note',
  'order',
  'size',
  'state',
  'user',
  'value',
];
const KEY_NAMES = ['id', 'key', 'part', 'serial'];

export class Editor {
  private readonly stores: string[];
  private readonly random: () => number;
  /**
   * The design as the stores have it. Names in it are not free until the next migration has run.
   */
  private stored: Design = { entities: [], links: [], nextId: 1 };
  private design = this.stored;

  constructor(
    seed: number,
    private readonly kinds: readonly StoreKind[],
  ) {
    this.stores = kinds.map((_, index) => `s${index}`);
    this.random = seededRandom(seed);
  }

  chance(probability: number) {
    return this.random() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[Math.floor(this.random() * items.length)]!;
  }

  /** Two linked entities with rows. */
  start(): Design {
    this.design = structuredClone(this.stored);
    const [first, second] = range(2).map(() => {
      const entity = this.newEntity();
      this.design.entities.push(entity);
      range(3).forEach(() => this.addColumn(entity));
      return entity;
    });
    this.addLink(first!, second!);
    return this.design;
  }

  /**
   * A design with a few edits, and their descriptions. `moves` allows those that only a generated
   * migration can do.
   */
  edit(stored: Design, moves: boolean): { design: Design; edits: string[] } {
    this.stored = stored;
    this.design = structuredClone(stored);
    for (const entity of this.design.entities) {
      for (const part of [entity, ...allColumns(entity)]) delete part.oldName;
    }
    const edits: string[] = [];
    const edited = new Set<unknown>();
    for (const count = this.pick([1, 2, 3, 4]); edits.length < count;) {
      const entity = this.pick(this.design.entities);
      const column = this.pick<Column | undefined>(entity.columns);
      const choices = {
        ...this.entityEdits(entity, moves),
        ...(column && this.columnEdits(entity, column)),
      };
      const [name, edit] = this.pick(Object.entries(choices));
      const subject = `${name} ${entity.id} ${name.includes('column') ? column?.id : ''}`;
      if (edited.has(subject) || !edit()) continue;
      edited.add(subject);
      edits.push(`${name}: ${entity.name}${name.includes('column') ? `.${column?.name}` : ''}`);
    }
    // Values follow from the two designs alone, whatever the edits in between were.
    for (const entity of this.design.entities) this.carryRows(entity);
    return { design: this.design, edits };
  }

  /** Adds rows and links that keep the design's rules. */
  grow(design: Design) {
    for (const entity of design.entities) {
      for (let attempt = 0; attempt < 12 && entity.rows.length < 4; attempt++) {
        entity.rows.push(this.newRow(design, entity));
        if (breaksRules(design)) entity.rows.pop();
      }
    }
    for (const { from, to, pairs } of design.links) {
      const [owners, targets] = [from, to].map((id) => [...entityById(design, id).rows.keys()]) as [
        number[],
        number[],
      ];
      for (let attempt = 0; attempt < 3 && owners.length * targets.length > 0; attempt++) {
        const pair: [number, number] = [this.pick(owners), this.pick(targets)];
        if (!pairs.some((other) => String(other) === String(pair))) pairs.push(pair);
      }
    }
  }

  newRow(design: Design, entity: Entity) {
    const number = ++entity.highest;
    const keyValue = ({ id, type }: Column) => {
      const value = entity.key.length > 1 && id % 2 === 0 ? 1 + (number % 2) : number;
      return type === 'int' ? value : String(value);
    };
    const value = ({ type, nullable, parent }: Column) => {
      if (nullable && this.chance(0.3)) return null;
      if (parent === undefined) return this.pick(samplesOf(type));
      const { rows, key } = entityById(design, parent);
      return this.pick(rows)?.[key[0]!.id] ?? null;
    };
    const values = [
      ...entity.key.map((part) => [part.id, keyValue(part)]),
      ...entity.columns.map((part) => [part.id, value(part)]),
    ];
    return Object.fromEntries(values) as Entity['rows'][number];
  }

  private entityEdits(entity: Entity, moves: boolean): Record<string, () => unknown> {
    const { design } = this;
    const isStored = this.stored.entities.some(({ id }) => id === entity.id);
    const part = this.pick(entity.key);
    const children = design.entities.flatMap(({ columns }) =>
      columns.filter(({ parent }) => parent === entity.id),
    );
    return {
      'add a property': () => this.addColumn(entity),
      'add a reference': () => this.addReference(entity),
      'add a link': () => this.addLink(entity, this.pick(design.entities)),
      'drop a link': () => this.chance(0.3) && design.links.pop(),
      'add an entity': () => design.entities.length < 3 && design.entities.push(this.newEntity()),
      'drop an entity': () => design.entities.length > 2 && this.dropEntity(entity, children),
      'rename an entity': () => isStored && this.rename(entity, this.freeEntityName()),
      'rename the key': () => isStored && this.rename(part, this.freeName(entity, KEY_NAMES)),
      'reorder the key': () => entity.key.length > 1 && entity.key.reverse(),
      'widen the key': () => {
        if (part.type !== 'int') return false;
        for (const column of [part, ...children]) {
          Object.assign(column, { type: 'bigint', default: undefined });
        }
        return true;
      },
      'turn the key into text': () => {
        // Redis refuses this change, as its documentation says.
        if (part.type === 'line' || this.kinds.includes('redis')) return false;
        const text = { type: 'line', default: undefined, generated: undefined };
        for (const column of [part, ...children]) Object.assign(column, text);
        return true;
      },
      'toggle a generated key': () => {
        if (entity.key.length > 1 || part.type === 'line') return false;
        part.generated = !part.generated || undefined;
        entity.spent = 0;
        return true;
      },
      'move an entity': () => {
        const store = this.pick(this.stores);
        return moves && store !== entity.store && (entity.store = store);
      },
      'toggle a unique pair': () => {
        const [first, second] = entity.columns.filter(({ type }) => isIndexable(type));
        if (entity.pair) return delete entity.pair;
        return first && second && (entity.pair = [first.id, second.id]);
      },
    };
  }

  private columnEdits(entity: Entity, column: Column): Record<string, () => unknown> {
    const toggle = (option: 'nullable' | 'unique' | 'index') => {
      column[option] = !column[option] || undefined;
      return true;
    };
    const old = this.storedColumn(column);
    const isPlain = column.parent === undefined;
    const retype = () => {
      const type = this.pick(RETYPES[column.type] ?? []);
      if (!type || !isPlain || column.type !== old?.type) return false;
      return Object.assign(column, {
        type,
        default: column.default === undefined ? undefined : this.pick(samplesOf(type)),
      });
    };
    return {
      'drop a column': () => {
        if (entity.pair?.includes(column.id)) delete entity.pair;
        return entity.columns.splice(entity.columns.indexOf(column), 1);
      },
      'rename a column': () => old && this.rename(column, this.freeName(entity, COLUMN_NAMES)),
      'retype a column': retype,
      'convert a column': retype,
      'toggle null in a column': () => toggle('nullable'),
      'toggle a unique column': () => isIndexable(column.type) && toggle('unique'),
      'toggle an indexed column': () => isIndexable(column.type) && toggle('index'),
      "change a column's default": () =>
        isPlain &&
        Object.assign(column, {
          default: this.chance(0.7) ? this.pick(samplesOf(column.type)) : undefined,
        }),
      "toggle a column's reference": () => {
        if (!isPlain) return delete column.parent;
        const parent = this.design.entities.find(
          ({ key }) => key.length === 1 && key[0]!.type === column.type,
        );
        return parent && column.default === undefined && (column.parent = parent.id);
      },
    };
  }

  private carryRows(entity: Entity) {
    for (const column of allColumns(entity)) {
      const old = this.storedColumn(column);
      const fill = !old || !column.nullable ? (column.default ?? null) : null;
      for (const row of entity.rows) {
        const value = old ? row[column.id] : null;
        row[column.id] =
          (old && old.type !== column.type ? convert(value, old.type, column.type) : value) ?? fill;
      }
    }
  }

  private newEntity(): Entity {
    const part = (name: string, type: TypeName, generated?: boolean) => ({
      id: this.design.nextId++,
      name,
      type,
      generated,
    });
    const key = this.pick([
      () => [part('id', 'int', true)],
      () => [part('id', 'int', true)],
      () => [part('id', 'line')],
      () => [part('id', 'int'), part('part', this.pick(['int', 'line'] as const))],
    ])();
    const [id, name] = [this.design.nextId++, this.freeEntityName()];
    return {
      id,
      name,
      store: this.pick(this.stores),
      key,
      columns: [],
      rows: [],
      highest: 0,
      spent: 0,
    };
  }

  private dropEntity(entity: Entity, children: Column[]) {
    const { design } = this;
    for (const column of children) delete column.parent;
    design.links = design.links.filter(({ from, to }) => from !== entity.id && to !== entity.id);
    return design.entities.splice(design.entities.indexOf(entity), 1);
  }

  private addColumn(entity: Entity, options: Partial<Column> = {}) {
    const name = this.freeName(entity, COLUMN_NAMES);
    if (name === undefined) return false;
    const type = this.pick(Object.keys(TYPES) as TypeName[]);
    return entity.columns.push({
      id: this.design.nextId++,
      name,
      type,
      nullable: this.chance(0.6) || undefined,
      default: this.chance(0.5) ? this.pick(samplesOf(type)) : undefined,
      index: (isIndexable(type) && this.chance(0.3)) || undefined,
      ...options,
    });
  }

  private addReference(entity: Entity) {
    const { id, key } = this.pick(this.design.entities);
    return (
      key.length === 1 &&
      this.addColumn(entity, { type: key[0]!.type, parent: id, nullable: true, default: undefined })
    );
  }

  private addLink({ id: from }: Entity, { id: to }: Entity) {
    const joins = (link: Design['links'][number]) =>
      String([link.from, link.to].sort()) === String([from, to].sort());
    const links = [...this.stored.links, ...this.design.links];
    if (this.design.links.length > 2 || (from !== to && links.some(joins))) return false;
    return this.design.links.push({
      property: `linked${this.design.nextId++}`,
      from,
      to,
      pairs: [],
    });
  }

  private rename(part: { name: string; oldName?: string }, name: string | undefined) {
    return name !== undefined && Object.assign(part, { name, oldName: part.oldName ?? part.name });
  }

  private storedColumn({ id }: Column) {
    return this.stored.entities.flatMap(allColumns).find((column) => column.id === id);
  }

  private freeEntityName() {
    const taken = [...this.stored.entities, ...this.design.entities];
    return this.pick(ENTITY_NAMES.filter((name) => !taken.some((entity) => entity.name === name)));
  }

  private freeName(entity: Entity, names: string[]): string | undefined {
    const taken = [entity, ...this.stored.entities.filter(({ id }) => id === entity.id)].flatMap(
      allColumns,
    );
    return this.pick(names.filter((name) => !taken.some((column) => column.name === name)));
  }
}
