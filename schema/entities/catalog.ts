import { Column, Entity, Key, ManyToOne, OneToMany, type Collection, type Ref } from 'storeweave';
import { OrderLine } from './sales';

@Entity({ store: 'catalog', access: 'public', description: 'A shelf of the shop.' })
export class Category {
  @Key('int', { generated: true }) id!: number;
  @Column('string', { maxLength: 100, unique: true }) name!: string;

  @OneToMany(() => Product, { by: 'categoryId' }) products!: Collection<Product>;
}

@Entity({ store: 'catalog', access: 'public', description: 'Something for sale.' })
export class Product {
  @Key('int', { generated: true }) id!: number;
  @Column('string', { maxLength: 100, index: true }) name!: string;
  @Column('decimal', { precision: 10, scale: 2, min: 0 }) price!: string;
  @Column('int', { min: 0, default: 0, description: 'How many are left.' }) stock!: number;
  @Column('string', { array: true, default: () => [] }) tags!: string[];
  @Column('int') categoryId!: number;

  @ManyToOne(() => Category, { by: 'categoryId' }) category!: Ref<Category>;
  @OneToMany(() => OrderLine, { by: 'productId' }) orderLines!: Collection<OrderLine>;
}
