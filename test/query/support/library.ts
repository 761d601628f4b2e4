import { Column, Computed, Key } from '../../../src/model/decorators/columns';
import { Entity } from '../../../src/model/decorators/entity';
import { ManyToMany, ManyToOne, OneToMany } from '../../../src/model/decorators/relations';
import { buildModel } from '../../../src/model/build-model';
import type { ColumnModel, EntityModel, Row } from '../../../src/model/model';
import type { Collection, Ref } from '../../../src/model/relation-handles';

@Entity({ store: 'main' })
export class Author {
  @Key('int') id!: number;
  @Column('string', { nullable: true }) name!: string | null;
  @Column('int', { nullable: true }) mentorId!: number | null;
  @ManyToOne(() => Author, { by: 'mentorId' }) mentor!: Ref<Author | null>;
  @OneToMany(() => Author, { by: 'mentorId' }) pupils!: Collection<Author>;
  @OneToMany(() => Book, { by: 'authorId' }) books!: Collection<Book>;
}

@Entity({ store: 'main' })
export class Book {
  @Key('bigint') id!: bigint;
  @Column('int', { nullable: true }) authorId!: number | null;
  @Column('string', { nullable: true }) title!: string | null;
  @Column('decimal', { precision: 30, scale: 2, nullable: true }) price!: string | null;
  @Column('int') copies!: number;
  @Column('timestamp', { precision: 6, nullable: true }) printedAt!: Date | null;
  @Column('json', { nullable: true }) meta!: unknown;
  @Column('string', { array: true, nullable: true }) labels!: string[] | null;
  @Computed('decimal', 'price * copies', { scale: 2 }) worth!: string | null;
  @ManyToOne(() => Author, { by: 'authorId' }) author!: Ref<Author | null>;
  @ManyToMany(() => Shelf, { through: () => Placing, by: 'bookId', to: 'shelfCode' })
  shelves!: Collection<Shelf>;
}

@Entity({ store: 'main', plural: 'Shelves' })
export class Shelf {
  @Key('string') code!: string;
  @Column('boolean') open!: boolean;
  @ManyToMany(() => Book, { through: () => Placing, by: 'shelfCode', to: 'bookId' })
  books!: Collection<Book>;
}

@Entity({ store: 'main' })
export class Placing {
  @Key('string') shelfCode!: string;
  @Key('bigint') bookId!: bigint;
  @ManyToOne(() => Shelf, { by: 'shelfCode' }) shelf!: Ref<Shelf>;
  @ManyToOne(() => Book, { by: 'bookId' }) book!: Ref<Book>;
}

export const model = buildModel([Author, Book, Shelf, Placing]);
export const [authors, books, shelves, placings] = [
  model.entity(Author),
  model.entity(Book),
  model.entity(Shelf),
  model.entity(Placing),
];

/** Rows by entity name. */
export type Tables = Record<string, Row[]>;

export const columnOf = (entity: EntityModel, property: string) =>
  entity.column.get(property) as ColumnModel;

export function book(id: number, values: Row = {}): Row {
  const blank = {
    authorId: null,
    title: null,
    price: null,
    copies: 0,
    printedAt: null,
    meta: null,
    labels: null,
  };
  return { ...blank, id: BigInt(id), ...values };
}

export const author = (id: number, values: Row = {}): Row => ({
  id,
  name: null,
  mentorId: null,
  ...values,
});
