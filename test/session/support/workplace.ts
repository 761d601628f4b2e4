import type { AccessContext } from '../../../src/model/access';
import { Column, Computed, Key } from '../../../src/model/decorators/columns';
import { Entity } from '../../../src/model/decorators/entity';
import { ManyToMany, ManyToOne, OneToMany } from '../../../src/model/decorators/relations';
import * as Roles from '../../../src/model/decorators/roles';
import type { Collection, Ref } from '../../../src/model/relation-handles';

const isAdmin = ({ user }: AccessContext) => user?.role === 'admin';
const signedIn = ({ user }: AccessContext) => user !== null;
const ownerOrAdmin = (context: AccessContext) =>
  isAdmin(context) || { owner: { eq: context.user?.sub } };
const projectOwner = (context: AccessContext) =>
  isAdmin(context) || { project: { owner: { eq: context.user?.sub } } };

@Entity({
  store: 'a',
  access: {
    read: (context) =>
      isAdmin(context) || { or: [{ open: { eq: true } }, { owner: { eq: context.user?.sub } }] },
    write: ownerOrAdmin,
  },
})
export class Project {
  @Key('uuid', { generated: true }) id!: string;
  @Roles.Tenant('string') org!: string;
  @Column('string', { unique: true }) name!: string;
  @Column('string') owner!: string;
  @Column('boolean', { default: false }) open!: boolean;
  @Column('int', { default: 5, access: { read: ownerOrAdmin, write: isAdmin } }) budget!: number;
  @Computed('int', 'budget * 2') doubled!: number;
  @Roles.CreatedAt() createdAt!: Date;
  @Roles.CreatedBy() createdBy!: string | null;
  @Roles.UpdatedBy() updatedBy!: string | null;
  @Roles.DeletedAt() deletedAt!: Date | null;

  @OneToMany(() => Task, { by: 'projectId' }) tasks!: Collection<Task>;
  @ManyToMany(() => Label, { store: 'd' }) labels!: Collection<Label>;
}

@Entity({
  store: 'b',
  access: {
    read: (context) => isAdmin(context) || (signedIn(context) && { secret: { eq: false } }),
    create: signedIn,
    update: signedIn,
    delete: (context) =>
      isAdmin(context) || { ...(projectOwner(context) as object), secret: { eq: false } },
  },
})
export class Task {
  @Key('uuid', { generated: true }) id!: string;
  @Roles.Tenant('string') org!: string;
  @Column('uuid') projectId!: string;
  @Column('string') title!: string;
  @Column('boolean', { default: false }) secret!: boolean;
  @Column('string', { nullable: true, default: 'key', access: { read: isAdmin, write: signedIn } })
  token!: string | null;
  @Column('uuid', { nullable: true, access: { read: isAdmin, write: isAdmin } }) flagId!:
    string | null;
  @Roles.DeletedAt() deletedAt!: Date | null;

  @ManyToOne(() => Project, { by: 'projectId', onDelete: 'cascade' }) project!: Ref<Project>;
  @ManyToOne(() => Label, { by: 'flagId', onDelete: 'setNull' }) flag!: Ref<Label | null>;
}

@Entity({ store: 'c', access: { read: ownerOrAdmin, write: ownerOrAdmin } })
export class Label {
  @Key('uuid', { generated: true }) id!: string;
  @Roles.Tenant('string') org!: string;
  @Column('string') owner!: string;

  @OneToMany(() => Task, { by: 'flagId' }) flagged!: Collection<Task>;
}

/** Only a team's members may add members. */
@Entity({
  store: 'd',
  access: {
    read: signedIn,
    create: ({ user }) => ({ team: { members: { some: { user: { eq: user?.sub } } } } }),
  },
})
export class Member {
  @Key('string') teamId!: string;
  @Key('string') user!: string;

  @ManyToOne(() => Team, { by: 'teamId' }) team!: Ref<Team>;
}

@Entity({ store: 'a', access: { read: signedIn } })
export class Team {
  @Key('string') id!: string;

  @OneToMany(() => Member, { by: 'teamId' }) members!: Collection<Member>;
}

export const workplace = [Project, Task, Label, Member, Team];
