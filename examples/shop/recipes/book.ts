import { z } from 'zod';

const TYPES = ['drink', 'breakfast', 'dessert'] as const;

export const recipeForm = z.object({
  recipe: z.object({
    name: z.string().trim().min(1, 'recipe.name.required').max(80),
    description: z.string().max(200).optional(),
    type: z.enum(TYPES).optional(),
    servings: z.int().min(1).max(24).optional(),
    ingredients: z
      .array(z.object({ amount: z.string().max(20).optional(), item: z.string().min(1).max(80) }))
      .max(30),
    directions: z.string().max(5000).optional(),
  }),
  photo: z.file().mime(['image/png', 'image/jpeg']).optional(),
});

export type Recipe = z.infer<typeof recipeForm>['recipe'] & { photo: Blob | undefined };

export const book: Recipe[] = [];

/** Stands for a query. */
export async function loadTypes(): Promise<readonly string[]> {
  return TYPES;
}

export async function addRecipe({ recipe, photo }: z.infer<typeof recipeForm>): Promise<void> {
  // An uploaded file is gone after its request, so its bytes are copied now.
  book.push({ ...recipe, photo: photo && new Blob([await photo.arrayBuffer()], { type: photo.type }) });
}
