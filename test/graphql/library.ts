import {
  Column,
  Computed,
  CreatedAt,
  DeletedAt,
  Entity,
  Key,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  Version,
  type Collection,
  type Ref,
} from 'storeweave';

@Entity({ store: 'people', access: 'public' })
export class Author {
  @Key('int', { generated: true }) id!: number;
  @Column('string', { nullable: true, maxLength: 20 }) name!: string | null;
  @Column('string', { nullable: true, unique: true }) email!: string | null;
  @Column('string', { default: 'NO' }) country!: string;
  @Column('string', { nullable: true, hidden: true }) secret!: string | null;
  @OneToMany(() => Book, { by: 'authorId' }) books!: Collection<Book>;
  @OneToOne(() => Profile, { by: 'authorId' }) profile!: Ref<Profile | null>;
}

@Entity({ store: 'labels', access: 'public' })
export class Profile {
  @Key('int', { generated: true }) id!: number;
  @Column('int', { nullable: true }) authorId!: number | null;
  @Column('string') bio!: string;
  @OneToOne(() => Author, { by: 'authorId', onDelete: 'cascade' }) author!: Ref<Author | null>;
}

@Entity({ store: 'books', access: 'public' })
export class Book {
  @Key('int', { generated: true }) id!: number;
  @Column('string') title!: string;
  @Column('int', { nullable: true }) authorId!: number | null;
  @Column('decimal', { precision: 10, scale: 2, default: '1.00' }) price!: string;
  @Column('int', { min: 0, default: 0 }) stock!: number;
  @Column('date', { nullable: true }) published!: string | null;
  @Column('json', { nullable: true }) meta!: unknown;
  @Computed('decimal', 'price * stock', { scale: 2 }) worth!: string;
  @Version() version!: number;
  @ManyToOne(() => Author, { by: 'authorId' }) author!: Ref<Author | null>;
  @OneToMany(() => Chapter, { by: 'bookId' }) chapters!: Collection<Chapter>;
  @ManyToMany(() => Tag) tags!: Collection<Tag>;
}

@Entity({ store: 'pages', access: 'public' })
export class Chapter {
  @Key('int') bookId!: number;
  @Key('int', { clustering: 'asc' }) number!: number;
  @Column('int', { default: 1 }) pages!: number;
  @ManyToOne(() => Book, { by: 'bookId', onDelete: 'cascade' }) book!: Ref<Book>;
}

@Entity({ store: 'labels', access: 'public' })
export class Tag {
  @Key('string') name!: string;
  @ManyToMany(() => Book) books!: Collection<Book>;
}

@Entity({ store: 'books', access: 'public' })
export class Note {
  @Key('int') id!: number;
  @Column('string') text!: string;
  @CreatedAt() createdAt!: Date;
  @DeletedAt() deletedAt!: Date | null;
}

@Entity({ store: 'pages', access: 'public' })
export class Sample {
  @Key('bigint') id!: bigint;
  @Column('decimal', { precision: 30, scale: 4, nullable: true }) amount!: string | null;
  @Column('float', { nullable: true }) ratio!: number | null;
  @Column('boolean', { nullable: true }) flag!: boolean | null;
  @Column('uuid', { nullable: true }) token!: string | null;
  @Column('timestamp', { nullable: true }) at!: Date | null;
  @Column('date', { nullable: true }) day!: string | null;
  @Column('time', { nullable: true }) clock!: string | null;
  @Column('json', { nullable: true }) extra!: unknown;
  @Column('bytes', { nullable: true }) blob!: Uint8Array | null;
  @Column('enum', { values: ['G', 'PG-13'], nullable: true }) rating!: 'G' | 'PG-13' | null;
  @Column('string', { array: true, nullable: true }) words!: string[] | null;
}

export const library = [Author, Profile, Book, Chapter, Tag, Note, Sample];
export const libraryStores = ['people', 'books', 'pages', 'labels'];

export const SEED = `mutation {
  createTags(data: [{ name: "old" }, { name: "new" }, { name: "rare" }]) { name }
  createAuthors(data: [
    { id: 1, name: "a", email: "a@example.com", profile: { create: { id: 1, bio: "First" } }, books: { create: [
      { id: 1, title: "100% cotton", price: 10.10, stock: 2, published: "2017-11-11", meta: { size: { cm: 20 } },
        chapters: { create: [{ number: 1, pages: 10 }, { number: 2, pages: 30 }] }, tags: { connect: [{ name: "old" }, { name: "rare" }] } },
      { id: 2, title: "a_b", price: "0.20", stock: 5, published: "2018-01-05", meta: { size: { cm: 30 } },
        chapters: { create: [{ number: 1, pages: 5 }] }, tags: { connect: [{ name: "old" }] } }
    ] } },
    { id: 2, country: "SE", books: { create: [{ id: 3, title: "back\\\\slash", price: 3, published: "2018-06-01" }, { id: 4, title: "any .* thing", price: 4 }] } },
    { id: 3, books: { create: [{ id: 5, title: "axb", price: 5 }] } },
    { id: 4 },
    { id: 5 }
  ]) { id }
}`;
