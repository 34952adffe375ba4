/* The little linear algebra that the stages share. */
#include "fog_stages.h"

#define JACOBI_SWEEPS 5 /* enough for 3 by 3 in single precision */

float fog_dot(const float *a, const float *b, int count) {
    float sum = 0;
    for (int i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

float fog_mean(const float *values, int count) {
    float sum = 0;
    for (int i = 0; i < count; i++) sum += values[i];
    return sum / count;
}

float fog_clamp(float value, float lowest, float highest) {
    return value < lowest ? lowest : value > highest ? highest : value;
}

void fog_multiply(const fog_matrix *matrix, const float *vector, float *product) {
    for (int r = 0; r < matrix->rows; r++) {
        const fog_row *row = &matrix->row[r];
        product[r] = fog_dot(fog_matrix_values + row->offset, vector + row->first_column, row->count);
    }
}

void fog_centre(fog_axes axes, fog_axes centred, float mean[3]) {
    for (int axis = 0; axis < 3; axis++) {
        mean[axis] = fog_mean(axes[axis], FOG_WINDOW);
        for (int i = 0; i < FOG_WINDOW; i++) centred[axis][i] = axes[axis][i] - mean[axis];
    }
}

/* Of the first `count` samples. */
void fog_lengths(fog_axes axes, int count, float *lengths) {
    for (int i = 0; i < count; i++)
        lengths[i] = sqrtf(axes[0][i] * axes[0][i] + axes[1][i] * axes[1][i] + axes[2][i] * axes[2][i]);
}

static void rotate(float *a, float *b, float cosine, float sine) {
    float old_a = *a;
    *a = cosine * old_a - sine * *b;
    *b = sine * old_a + cosine * *b;
}

/* The principal axes, one in each row, from that of the most movement down. By Jacobi's method. */
void fog_main_directions(fog_axes centred, float directions[3][3]) {
    float scatter[3][3], found[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
    for (int p = 0; p < 3; p++)
        for (int q = p; q < 3; q++) scatter[p][q] = scatter[q][p] = fog_dot(centred[p], centred[q], FOG_WINDOW);

    for (int turn = 0; turn < 3 * JACOBI_SWEEPS; turn++) {
        int p = turn % 3, q = (turn + 1) % 3;
        if (scatter[p][q] == 0) continue;
        float ratio = (scatter[q][q] - scatter[p][p]) / (2 * scatter[p][q]);
        float tangent = (ratio < 0 ? -1 : 1) / (fabsf(ratio) + sqrtf(ratio * ratio + 1));
        float cosine = 1 / sqrtf(tangent * tangent + 1), sine = tangent * cosine;
        for (int k = 0; k < 3; k++) rotate(&scatter[k][p], &scatter[k][q], cosine, sine);
        for (int k = 0; k < 3; k++) rotate(&scatter[p][k], &scatter[q][k], cosine, sine);
        for (int k = 0; k < 3; k++) rotate(&found[p][k], &found[q][k], cosine, sine);
    }

    for (int rank = 0; rank < 3; rank++) {
        int largest = 0;
        for (int p = 1; p < 3; p++)
            if (scatter[p][p] > scatter[largest][largest]) largest = p;
        memcpy(directions[rank], found[largest], sizeof found[largest]);
        scatter[largest][largest] = -INFINITY;
    }
}

/* Gives the samples along the rows of `frame`, in place. */
void fog_turn(float frame[3][3], fog_axes axes) {
    for (int i = 0; i < FOG_WINDOW; i++) {
        float sample[3] = {axes[0][i], axes[1][i], axes[2][i]};
        for (int axis = 0; axis < 3; axis++) axes[axis][i] = fog_dot(frame[axis], sample, 3);
    }
}
