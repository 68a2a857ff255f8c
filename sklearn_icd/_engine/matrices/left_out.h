/* One row's leave-one-out errors under many models. See paths/left_out.pyx. */
#ifndef SKLEARN_ICD_LEFT_OUT_H
#define SKLEARN_ICD_LEFT_OUT_H

#include "line.h"

WIDEST int exceeds(const double *forms, Py_ssize_t count, double limit) {
    Py_ssize_t found = 0;
    for (Py_ssize_t k = 0; k < count; k++) found += forms[k] > limit;
    return found > 0;
}

WIDEST void add_left_out(const double *forms, const double *predictions, Py_ssize_t count, double y,
                         double weight, double shared, double *__restrict sums) {
    for (Py_ssize_t k = 0; k < count; k++) {
        double leverage = weight * (forms[k] + shared), error = (predictions[k] - y) / (1 - leverage);
        sums[k] += weight * (error * error);
        sums[count + k] += weight * (error * error) * (error * error);
        sums[2 * count + k] += leverage;
    }
}

#endif
