import {
  Column,
  Computed,
  Entity,
  Key,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  Tenant,
  Version,
} from 'storeweave';
import { defineEntity, SetupError, type Collection, type Ref } from 'storeweave';
import * as storeweave from 'storeweave';
import { buildModel } from '../../src/model/build-model';
import { namedClass } from '../../src/model/build/named-class';
import type { ColumnModel, DirectRelation, LinkRelation } from '../../src/model/model';

const ROLES = [
  'Version',
  'CreatedAt',
  'UpdatedAt',
  'CreatedBy',
  'UpdatedBy',
  'DeletedAt',
  'Tenant',
];
const names = (columns: readonly ColumnModel[]) => columns.map((column) => column.property);

abstract class Versioned {
  @Version() version!: number;
}

@Entity({ store: 'a' })
class Person extends Versioned {
  @Key('int', { generated: true }) id!: number;
  @Tenant('string') org!: string;
  @Column('string', { unique: true }) emailAddress!: string;
  @OneToMany(() => OrderLine, { by: 'personId' }) lines!: Collection<OrderLine>;
  @OneToOne(() => Passport, { by: 'id' }) passport!: Ref<Passport | null>;
  @ManyToMany(() => Tag) tags!: Collection<Tag>;
  @ManyToMany(() => Person) follows!: Collection<Person>;
  @ManyToMany(() => Person, { link: 'person_follows', inverse: true })
  followers!: Collection<Person>;
  notStored = 1;
}

@Entity({ store: 'b' })
class Passport {
  @Key('int') id!: number;
  @OneToOne(() => Person, { by: 'id', onDelete: 'cascade' }) person!: Ref<Person>;
}

@Entity({ store: 'b' })
class Tag {
  @Key('string') name!: string;
  @ManyToMany(() => Person) people!: Collection<Person>;
}

@Entity({ store: 'b' })
class OrderLine {
  @Key('int') personId!: number;
  @Key('int', { clustering: 'desc' }) position!: number;
  @Column('decimal', { precision: 6, scale: 2, default: '1.5', min: 0 }) price!: string;
  @Computed('decimal', 'price * (position + -1)', { scale: 2 }) total!: string;
  @ManyToOne(() => Person, { by: 'personId', onDelete: 'cascade' }) person!: Ref<Person>;
}

describe('a sound model', () => {
  const model = buildModel([Person, Passport, Tag, OrderLine], { storeNames: ['a', 'b'] });
  const [person, line] = [model.entity(Person), model.entity('OrderLine')];

  it('gets default names, inherited columns and canonical options', () => {
    expect([person.plural, line.plural, line.table]).toEqual([
      'People',
      'OrderLines',
      'order_line',
    ]);
    expect(person.columns.map((column) => column.name)).toEqual([
      'version',
      'id',
      'org',
      'email_address',
    ]);
    expect(line.column.get('price')).toMatchObject({ default: '1.50', min: '0.00' });
    expect(names(line.computed)).toEqual(['total']);
  });

  it('scopes uniques to the tenant and indexes referring columns', () => {
    expect(person.uniques.map(names)).toEqual([['org', 'emailAddress']]);
    expect(line.indexes.map(names)).toEqual([['personId']]);
  });

  it('gives both sides of a relation one reference', () => {
    expect((person.relations.get('lines') as DirectRelation).reference).toBe(
      line.relations.get('person'),
    );
    expect(person.relations.get('passport')).toMatchObject({
      owning: false,
      reference: { onDelete: 'cascade' },
    });
    expect(person.references).toEqual([]);
  });

  it('makes the same link whichever side declares it', () => {
    const links = model.entities.filter(({ origin }) => origin === 'link');
    expect(
      links.map(({ table, store, key }) => [table, store, ...key.map(({ name }) => name)]),
    ).toEqual([
      ['person_tag', 'a', 'person_id', 'tag_name'],
      ['person_follows', 'a', 'person_id', 'related_person_id'],
    ]);
    const linkOf = (entity: typeof person, property: string) =>
      entity.relations.get(property) as LinkRelation;
    expect(linkOf(model.entity(Tag), 'people').fromLink).toBe(
      linkOf(person, 'tags').toLink.reference,
    );
    expect(linkOf(person, 'followers').fromLink).toBe(linkOf(person, 'follows').toLink.reference);
  });
});

describe('a wrong model fails with the class, the property and the remedy', () => {
  const Parent = defineEntity(namedClass('Parent'), { store: 'a', key: { id: 'int' } });
  const toParent = (options: object) => ({
    parent: { kind: 'manyToOne', target: () => Parent, by: 'parentId', ...options },
  });

  it.each<[object, RegExp]>([
    [{ key: {} }, /^Thing: it has no key. Mark a property with @Key/],
    [{ store: 'aa' }, /^Thing: there is no store "aa". Did you mean "a"/],
    [{ store: undefined }, /^Thing: it names no store. Set "store"/],
    [{ name: 'parent' }, /^Thing: Parent also uses the table "parent"/],
    [{ name: 'storeweave_claims' }, /^Thing: its table cannot be called/],
    [{ acess: 'public' }, /^Thing: "acess" is not an option of an entity. Did you mean "access"/],
    [{ access: { raed: true } }, /^Thing: "raed" is not an access rule. Did you mean "read"/],
    [{ access: 'private' }, /^Thing: "access" must hold rules, .* or be 'public'/],
    [{ columns: { a: { nullable: true } } }, /^Thing.a: give its type first/],
    [{ node: 1 }, /^Thing: "node" is not an option of an entity. Use one of/],
    [{ ttl: 0.5 }, /^Thing: "ttl" must be a whole number/],
    [{ operations: { remove: false } }, /^Thing: "remove" is not an operation/],
    [
      { unique: [['nme']], columns: { name: 'string' } },
      /^Thing: "unique" names "nme".*Did you mean "name"/,
    ],
    [{ key: { id: { type: 'date', generated: true } } }, /^Thing.id: a date cannot be generated/],
    [
      { key: { id: { type: 'int', clustering: 'asc' } } },
      /^Thing.id: the first part of a key chooses the partition/,
    ],
    [
      { key: { id: { type: 'int', nullable: true } } },
      /^Thing.id: "nullable" is not one of its options/,
    ],
    [{ columns: { id: 'int' } }, /^Thing.id: it is mapped twice/],
    [{ columns: { or: 'int' } }, /^Thing.or: this name is reserved/],
    [{ columns: { a: 'strng' } }, /^Thing.a: "strng" is not a column type. Did you mean "string"/],
    [{ columns: { a: 'enum' } }, /^Thing.a: an enum needs its strings/],
    [{ columns: { a: { type: 'int', scale: 2 } } }, /^Thing.a: "scale" is for decimal columns/],
    [{ columns: { a: { type: 'int', min: 2, max: 1 } } }, /^Thing.a: "min" is above "max"/],
    [{ columns: { a: { type: 'int', default: 'x' } } }, /^Thing.a: its default must be an integer/],
    [
      { columns: { a: { type: 'int', default: 0, min: 1 } } },
      /^Thing.a: its default breaks its own rule/,
    ],
    [
      { columns: { a: { type: 'json', unique: true } } },
      /^Thing.a: a json or array column cannot be indexed/,
    ],
    [{ columns: { a: 'int', b: { type: 'int', name: 'a' } } }, /^Thing.b: a is also stored as "a"/],
    [
      { columns: { a: { role: 'version' }, b: { role: 'version' } } },
      /^Thing.b: a already has the role version/,
    ],
    [
      { columns: { a: { type: 'int', computed: 'id +' } } },
      /^Thing.a: its formula cannot be read at the end/,
    ],
    [
      { relations: toParent({}) },
      /^Thing.parent: "by" names "parentId", which is not a stored column/,
    ],
    [
      { columns: { parentId: 'string' }, relations: toParent({}) },
      /^Thing.parent: .*the key of Parent is \(id: int\)/,
    ],
    [
      { columns: { parentId: 'int' }, relations: toParent({ onDelete: 'setNull' }) },
      /^Thing.parent: .*Make it nullable/,
    ],
    [
      { columns: { parentId: 'int' }, relations: toParent({ target: () => Tag }) },
      /^Thing.parent: Tag is not in "entities"/,
    ],
    [
      { columns: { parentId: 'int' }, relations: toParent({ target: Parent }) },
      /^Thing.parent: give the related class as a function/,
    ],
  ])('%j', (definition, message) => {
    const Thing = defineEntity(namedClass('Thing'), {
      store: 'a',
      key: { id: 'int' },
      ...definition,
    });
    const build = () => buildModel([Parent, Thing], { storeNames: ['a', 'b'] });
    expect(build).toThrow(SetupError);
    expect(build).toThrow(message);
  });

  it.each([
    'Column',
    'Key',
    'Computed',
    'ManyToOne',
    'OneToOne',
    'OneToMany',
    'ManyToMany',
    ...ROLES,
  ])('when @%s has no parentheses', (name) => {
    const decorator = (storeweave as any)[name];
    expect(() => decorator(namedClass('Thing').prototype, 'a')).toThrow(
      'A decorator in Thing has no parentheses',
    );
  });

  it("when a decorator is written in another library's way", () => {
    const [Bare, Named, Mapped] = [namedClass('Bare'), namedClass('Named'), namedClass('Mapped')];
    expect(() => Entity(Bare as never)).toThrow('The decorator of Bare has no parentheses');
    Entity('things' as never)(Named);
    expect(() => buildModel([Named])).toThrow('Named: give its options as an object');
    Entity()(Mapped);
    (OneToMany as any)(
      () => Mapped,
      (row: any) => row.parent,
    )(Mapped.prototype, 'children');
    expect(() => buildModel([Mapped])).toThrow('Mapped.children: name its referring property');
  });

  it('when a class is no entity', () => {
    expect(() => buildModel([class Plain {}])).toThrow('Plain: it is not an entity. Add @Entity');
  });
});
