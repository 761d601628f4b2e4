import { Column, Computed, Key } from '../../../src/model/decorators/columns';
import { Entity } from '../../../src/model/decorators/entity';
import {
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
} from '../../../src/model/decorators/relations';
import { Version } from '../../../src/model/decorators/roles';
import type { Collection, Ref } from '../../../src/model/relation-handles';

@Entity({ store: 'a' })
export class Author {
  @Key('int', { generated: true }) id!: number;
  @Column('string', { unique: true }) name!: string;
  @Column('string', { nullable: true, default: 'Oslo' }) city!: string | null;
  @Column('uuid', { nullable: true }) favouriteId!: string | null;
  @Column('int', { nullable: true }) mentorId!: number | null;
  @Version() version!: number;

  @OneToMany(() => Book, { by: 'authorId' }) books!: Collection<Book>;
  @ManyToOne(() => Book, { by: 'favouriteId', onDelete: 'setNull' }) favourite!: Ref<Book | null>;
  @ManyToOne(() => Author, { by: 'mentorId' }) mentor!: Ref<Author | null>;
  @OneToMany(() => Author, { by: 'mentorId' }) pupils!: Collection<Author>;
  @OneToOne(() => Profile, { by: 'authorId' }) profile!: Ref<Profile | null>;

  get shout() {
    return this.name.toUpperCase();
  }
}

@Entity({ store: 'b' })
export class Book {
  @Key('uuid', { generated: true }) id!: string;
  @Column('int') authorId!: number;
  @Column('string', { maxLength: 40 }) title!: string;
  @Column('decimal', { precision: 10, scale: 2, min: 0, default: '1.00' }) price!: string;
  @Column('int', { min: 0, default: 0 }) stock!: number;
  @Column('timestamp', { nullable: true }) printedAt!: Date | null;
  @Column('json', { nullable: true }) notes!: any;
  @Column('string', { array: true, default: [] }) languages!: string[];
  @Computed('decimal', 'price * stock', { scale: 2 }) worth!: string;

  @ManyToOne(() => Author, { by: 'authorId', onDelete: 'cascade' }) author!: Ref<Author>;
  @ManyToMany(() => Tag, { store: 'd' }) tags!: Collection<Tag>;
}

@Entity({ store: 'c' })
export class Tag {
  @Key('string') code!: string;
  @Column('int', { default: 0 }) rank!: number;

  @ManyToMany(() => Book, { store: 'd' }) books!: Collection<Book>;
}

@Entity({ store: 'c' })
export class Profile {
  @Key('int') authorId!: number;
  @Column('string', { nullable: true }) motto!: string | null;

  @OneToOne(() => Author, { by: 'authorId', onDelete: 'cascade' }) author!: Ref<Author>;
}

@Entity({ store: 'd' })
export class Reading {
  @Key('bigint') sensor!: bigint;
  @Key('timestamp', { clustering: 'asc' }) at!: Date;
  @Column('float') value!: number;
}

export const library = [Author, Book, Tag, Profile, Reading];

let serial = 0;

/** A name that no other test has used. */
export const unused = (prefix: string) => `${prefix} ${++serial}`;
